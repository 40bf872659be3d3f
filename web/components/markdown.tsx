import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import type { MarkdownView } from "../markdown/markdown-view.ts";
import { useUi } from "../panel/context.ts";
import { useLazyModule } from "../panel/load-lazy-module.ts";
import { copiedNoticeMs, copyText } from "./message-actions.tsx";

export function Markdown({ text, isStreaming }: { text: string; isStreaming: boolean }): VNode {
  const { options, strings } = useUi();
  const container = useRef<HTMLDivElement>(null);
  const view = useRef<MarkdownView>(null);
  const markdown = useLazyModule("markdown");
  const settings = [markdown, String(options.imageOrigins), strings.copy];

  useLayoutEffect(() => {
    const element = container.current as HTMLElement;
    if (!markdown) return;
    view.current = new markdown.MarkdownView(element, { imageOrigins: options.imageOrigins, copyLabel: strings.copy });
    element.onclick = async ({ target }) => {
      if (!(target instanceof HTMLElement && target.matches(".copy-code"))) return;
      await copyText(target.closest(".code")?.querySelector("code")?.textContent ?? "");
      target.textContent = strings.copied;
      setTimeout(() => target.replaceChildren(strings.copy), copiedNoticeMs);
    };
  }, settings);
  useLayoutEffect(() => {
    if (markdown === null) container.current?.replaceChildren(text);
    else view.current?.show(text, isStreaming);
  }, [text, isStreaming, ...settings]);

  return <div ref={container} class={markdown ? "markdown" : "plain"} part="markdown" />;
}
