import type { ClientOptions } from "../../src/client/api.ts";
import { listShares, revokeShare, shareChat } from "../../src/client/shares.ts";
import { adoptStyles, make } from "../dom.ts";
import type { Strings } from "../panel/strings.ts";
import css from "./share.css";

/** Makes a link that shows the chat, and offers to end all its links. Resolves when the dialog closes. */
export async function showShareDialog(
  dialog: HTMLDialogElement,
  client: ClientOptions & { chatId: string },
  strings: Strings,
): Promise<void> {
  const { token } = await shareChat({ ...client, role: "viewer" });
  const value = `${location.href.replace(/#.*/, "")}#chat=${client.chatId}&share=${token}`;
  const link = make("input", {
    className: "field",
    readOnly: true,
    ariaLabel: strings.share,
    value,
    onfocus: () => link.setSelectionRange(0, value.length, "backward"),
  });
  const button = (text: string, kind: string) => make("button", { className: `button ${kind}`, value: kind }, text);
  const buttons = make(
    "div",
    { className: "buttons" },
    button(strings.stopSharing, "danger"),
    button(strings.dismiss, ""),
    button(strings.copy, "primary"),
  );
  adoptStyles(dialog, css);
  dialog.replaceChildren(make("form", { method: "dialog" }, make("p", {}, strings.shareHint), link, buttons));
  dialog.returnValue = "";
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  if (dialog.returnValue === "primary") await navigator.clipboard.writeText(value);
  if (dialog.returnValue === "danger")
    for (const { id } of await listShares(client)) await revokeShare({ ...client, shareId: id });
}
