import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { useUi } from "../panel/context.ts";
import type { Controller } from "../panel/controller.ts";
import { loadLazyModule } from "../panel/load-lazy-module.ts";

/** The user's memories and keys. */
export function Account(): VNode {
  const { controller, strings } = useUi<Controller>();
  const { clientOptions, userStorage } = controller;
  const element = useRef<HTMLDivElement>(null);
  useEffect(() => {
    const setError = (error?: Error) => controller.setError(error);
    loadLazyModule("account")
      .then(({ drawAccount }) => element.current && drawAccount(element.current, clientOptions, strings, setError))
      .catch(setError);
  }, [userStorage]);
  return <div ref={element} key={userStorage?.key} class="chats account" part="settings" />;
}
