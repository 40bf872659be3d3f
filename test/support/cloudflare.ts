import { randomUUID } from "node:crypto";
import { createServer } from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { listen } from "./listen.ts";

const token = "a-token-for-the-stand-in";
const refusal = (status, code, message) => Object.assign(new Error(message), { status, code });

/** The part of Cloudflare's API that a deploy uses. It notes every request that it does not know, and refuses it. */
export async function serveCloudflare(home) {
  /** By `account/name`. */
  const workers = new Map();
  const unknown = [];
  /** Requests that match get an error. */
  const faults = new Set<RegExp>();

  async function answer(method, path, body: Response) {
    const [, account, kind, name, rest = ""] =
      /^\/accounts\/(\w+)\/workers\/(\w+)(?:\/([\w-]+)(\/.+)?)?$/.exec(path) ?? [];
    const route = `${method} ${kind}${rest}`;
    const id = `${account}/${name}`;
    const worker = () => {
      if (!workers.has(id)) throw refusal(404, 10007, "This Worker does not exist on your account.");
      return workers.get(id);
    };
    const script = () => ({
      id: name,
      tag: "tag",
      migration_tag: worker().migrationTag,
      last_deployed_from: "wrangler",
    });
    async function upload() {
      const metadata = JSON.parse((await body.formData()).get("metadata") as string);
      const before = workers.get(id);
      const secrets = (metadata.keep_bindings?.includes("secret_text") && before?.secrets) || {};
      workers.set(id, { metadata, secrets, migrationTag: metadata.migrations?.new_tag ?? before?.migrationTag });
      const version = randomUUID();
      return { id: version, deployment_id: version, resources: { script: { etag: "etag" } } };
    }
    const routes = {
      "GET subdomain": () => ({ subdomain: "example" }),
      "GET services": () => ({ default_environment: { script: script() } }),
      "GET workers": () => worker() && { subdomain: { enabled: true, previews_enabled: true } },
      "GET scripts": () => [],
      "GET scripts/settings": () => ({ bindings: worker().metadata.bindings }),
      "GET scripts/deployments": () => worker() && { deployments: [] },
      "POST scripts/assets-upload-session": () => ({ jwt: "uploaded", buckets: [] }),
      "PUT scripts": upload,
      "POST scripts/versions": () => worker() && upload(),
      "POST scripts/deployments": () => worker() && { id: randomUUID() },
      "PATCH scripts/script-settings": () => worker() && {},
      "POST scripts/subdomain": () => worker() && { enabled: true, previews_enabled: true },
      "GET scripts/secrets": () => Object.keys(worker().secrets).map((name) => ({ name, type: "secret_text" })),
      async "PUT scripts/secrets"() {
        const { name, text, type } = await body.json();
        worker().secrets[name] = text;
        return { name, type };
      },
    };
    if ([...faults].some((fault) => fault.test(route))) throw refusal(400, 10013, "The stand-in was told to fail.");
    if (routes[route]) return routes[route]();
    unknown.push(`${method} ${path}`);
    throw refusal(400, 7003, "There is no such route.");
  }

  const server = createServer(async (request, response) => {
    const body = new Response(await buffer(request), {
      headers: { "content-type": request.headers["content-type"] ?? "" },
    });
    try {
      if (request.headers.authorization !== `Bearer ${token}`) throw refusal(400, 9106, "The token is wrong.");
      const result = await answer(request.method, request.url.split("?")[0], body);
      response.end(JSON.stringify({ success: true, errors: [], messages: [], result }));
    } catch ({ status = 400, code, message }) {
      response.writeHead(status).end(JSON.stringify({ success: false, errors: [{ code, message }], result: null }));
    }
  });
  const env = {
    CLOUDFLARE_API_BASE_URL: await listen(server),
    CLOUDFLARE_API_TOKEN: token,
    CLOUDFLARE_ACCOUNT_ID: "main",
    XDG_CONFIG_HOME: join(home, ".config"),
    WRANGLER_LOG_PATH: join(home, ".logs"),
  };
  return { env, workers, unknown, faults, close: () => void server.close() };
}
