import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { useUi } from "../panel/context.ts";
import { loadExtra } from "../panel/load-extra.ts";

/** The person's memories and keys. */
export function Account(): VNode {
  const { controller, options } = useUi();
  const element = useRef<HTMLDivElement>(null);
  useEffect(() => {
    const report = (error?: Error) => controller.report(error);
    loadExtra<typeof import("../account/index.ts")>("account")
      .then(({ drawAccount }) => element.current && drawAccount(element.current, controller.access, options, report))
      .catch(report);
  }, [controller.memory]);
  return <div ref={element} key={controller.memory?.key} class="chats account" part="settings" />;
}
