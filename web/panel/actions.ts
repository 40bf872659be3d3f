import type { ActionHandler } from "perdure/client";
import { storedValue } from "../../src/client/storage.ts";
import { isSitePath } from "../../src/protocol/site-path.ts";
import { sleep } from "../../src/support/wait.ts";
import type { HostPage, PanelHost } from "../loader/contract.ts";
import { makeWayForPage } from "./beside-page.ts";

// Once a page load starts, later actions are left for the next page. After this long, assume it was cancelled.
const unloadTimeoutMs = 10_000;

/** The host page's action handlers, with defaults for `refresh` and `navigate`. */
export function actionHandlers({ actions }: HostPage, host: PanelHost): Record<string, ActionHandler> {
  return {
    refresh() {
      location.reload();
      return sleep(unloadTimeoutMs);
    },
    ...actions,
    navigate({ path }) {
      if (!isSitePath(path)) throw new Error("[perdure] navigate takes only a path of this site.");
      makeWayForPage(host);
      if (actions.navigate) return actions.navigate({ path });
      const isSamePage = path.includes("#") && path.split("#")[0] === location.pathname + location.search;
      // If the next page has no <perdure-chat>, the value 2 makes the launcher's panel open and show the reply.
      if (!host.close && !isSamePage) storedValue("sessionStorage", "open").set(2);
      location.assign(location.origin + path);
      return isSamePage || sleep(unloadTimeoutMs);
    },
  };
}
