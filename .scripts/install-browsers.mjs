// Firefox and WebKit for `npm run test:browsers`, from Debian's packages.
import { spawnSync } from "node:child_process";

const has = (name) => spawnSync("sh", ["-c", `command -v ${name}`]).status === 0;
const packages = ["firefox-esr", "webkit2gtk-driver", "xvfb", "xauth"];

if (!((has("firefox-esr") || has("firefox")) && has("WebKitWebDriver") && has("xvfb-run"))) {
  const aptGet = `${process.getuid?.() === 0 ? "" : "sudo "}env DEBIAN_FRONTEND=noninteractive apt-get -qq`;
  const install = `${aptGet} update && ${aptGet} install -y --no-install-recommends ${packages.join(" ")}`;
  if (!has("apt-get") || spawnSync(install, { stdio: "inherit", shell: true }).status !== 0) {
    console.error(`These tests need Linux with the packages ${packages.join(", ")}.`);
    process.exit(1);
  }
}
