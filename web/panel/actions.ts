import type { ActionHandler } from "perdure/client";
import { slot } from "../../src/client/storage.ts";
import { isSitePath } from "../../src/protocol/site-path.ts";
import { sleep } from "../../src/protocol/wait.ts";
import type { Frame, Page } from "../loader/contract.ts";

// What follows a page load is for the next page. If this one is still here after so long, the load was called off.
const leavingMs = 10_000;

/** The page's own handlers, and the widget's for those that it has not replaced. */
export function actionsOf({ actions }: Page, frame: Frame): Record<string, ActionHandler> {
  return {
    refresh() {
      location.reload();
      return sleep(leavingMs);
    },
    ...actions,
    navigate({ path }) {
      if (!isSitePath(path)) throw new Error("[perdure] navigate takes only a path of this site.");
      if (actions.navigate) return actions.navigate({ path });
      const staysHere = path.includes("#") && path.split("#")[0] === location.pathname + location.search;
      // The next page may have no <perdure-chat>, and its launcher's panel then takes the reply up.
      if (!frame.close && !staysHere) slot("sessionStorage", "open").set(2);
      location.assign(location.origin + path);
      return staysHere || sleep(leavingMs);
    },
  };
}
