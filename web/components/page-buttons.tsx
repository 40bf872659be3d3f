import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { chatPath, request } from "../../src/client/api.ts";
import { textOf } from "../../src/protocol/messages.ts";
import { chatInAddress } from "../panel/address.ts";
import { useUi } from "../panel/context.ts";
import type { Controller } from "../panel/controller.ts";
import { loadLazyModule } from "../panel/load-lazy-module.ts";
import { download } from "./download.ts";
import { IconButton } from "./icon.tsx";

/** What a chat has when the page is its own: an address, a title, the focus, and buttons to share and export it. */
export function PageButtons({ heading }: { heading: string }): VNode | null {
  const { controller, options, strings } = useUi<Controller>();
  const { connection, host } = controller;
  const messages = connection?.state.messages ?? [];
  const chatId = messages.length > 0 ? connection?.chatId : undefined;
  const title = messages[0] && textOf(messages[0]).slice(0, 60);
  const [isSharing, setSharing] = useState(false);
  const dialog = useRef<HTMLDialogElement>(null);

  useEffect(() => {
    if (!matchMedia("(pointer: coarse)").matches) host.root.querySelector<HTMLElement>(".composer textarea")?.focus();
    const follow = () =>
      options.share || chatInAddress().share ? location.reload() : controller.openChat(chatInAddress().chatId);
    addEventListener("popstate", follow);
    return () => removeEventListener("popstate", follow);
  }, []);
  useEffect(() => {
    if (connection?.state.connection !== "open" || options.share || chatInAddress().chatId === chatId) return;
    const hash = chatId ? `#chat=${chatId}` : "";
    history[location.hash ? "pushState" : "replaceState"](null, "", location.pathname + location.search + hash);
  }, [chatId, connection?.state.connection]);
  useEffect(() => {
    document.title = title ? `${title} · ${heading}` : heading;
  }, [title, heading]);
  useEffect(() => {
    if (!isSharing || !chatId) return;
    const client = { ...controller.clientOptions, chatId };
    loadLazyModule("share")
      .then(({ showShareDialog }) => showShareDialog(dialog.current as HTMLDialogElement, client, strings))
      .catch((error) => controller.setError(error))
      .finally(() => setSharing(false));
  }, [isSharing]);

  if (!chatId) return null;
  const save = async () => {
    const response = await request(controller.clientOptions, chatPath(chatId, "/export?format=markdown"));
    download(await response.blob(), `${chatId}.md`);
  };
  return (
    <>
      {!options.share && <IconButton icon="link" label={strings.share} onClick={() => setSharing(true)} />}
      <IconButton
        icon="save"
        label={strings.export}
        onClick={() => save().catch((error) => controller.setError(error))}
      />
      <dialog ref={dialog} class="share" aria-label={strings.share} />
    </>
  );
}
