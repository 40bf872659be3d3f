import { connect, createServer } from "node:net";
import { listen } from "./listen.ts";

/** A TCP relay on loopback. It keeps one address while the Worker behind it restarts, and fails as networks do. */
export async function openNetwork() {
  const links = new Set();
  const network = {
    url: "",
    /** The Worker's port; undefined while it is down. */
    port: undefined,
    state: "up",
    cut() {
      for (const link of links) link.end();
    },
    /** Open connections stay open and carry nothing, for good. New ones are refused until `restore`. */
    goSilent() {
      network.state = "down";
      for (const link of links) link.isSilent = true;
    },
    goDown() {
      network.state = "down";
      network.cut();
    },
    restore() {
      network.state = "up";
    },
    close() {
      server.close();
      network.cut();
    },
  };
  const server = createServer({ noDelay: true }, (client) => {
    if (network.state === "down" || !network.port) return client.destroy();
    const worker = connect({ port: network.port, host: "127.0.0.1", noDelay: true });
    const link = {
      isSilent: false,
      end() {
        links.delete(link);
        client.destroy();
        worker.destroy();
      },
    };
    links.add(link);
    for (const [from, to] of [
      [client, worker],
      [worker, client],
    ]) {
      from.on("data", (bytes) => link.isSilent || to.write(bytes));
      from.on("end", () => link.isSilent || to.end());
      from.on("error", () => link.isSilent || link.end());
    }
    client.on("close", link.end);
  });
  network.url = await listen(server);
  return network;
}
