import type { Context, VNode } from "preact";
import { createContext } from "preact";
import { useContext, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { MarkdownView } from "../markdown/markdown-view.ts";
import type { NeedModule } from "../markdown/rich-modules.ts";
import { useUi } from "../panel/context.ts";
import { loadedModules, loadLazyModule, useLazyModule } from "../panel/load-lazy-module.ts";
import { copyText } from "./message-actions.tsx";

/** The addresses of a reply's sources, in the order in which they are shown, with a space between them. */
export const SourcesContext: Context<string> = createContext("");

export function Markdown({ text, isStreaming }: { text: string; isStreaming: boolean }): VNode {
  const sources = useContext(SourcesContext);
  const [loadedCount, setLoadedCount] = useState(0);
  const asked = useRef(new Set<string>()).current;
  const { options, strings } = useUi();
  const container = useRef<HTMLDivElement>(null);
  const view = useRef<MarkdownView>(null);
  const markdown = useLazyModule("markdown");
  const settings = [markdown, String(options.imageOrigins), strings.copy, sources, loadedCount];

  useLayoutEffect(() => {
    const element = container.current as HTMLElement;
    if (!markdown) return;
    const need: NeedModule = (name) => {
      if (!loadedModules[name] && !asked.has(name))
        loadLazyModule(name).then(() => setLoadedCount((count) => count + 1), console.error);
      asked.add(name);
      return loadedModules[name] as never;
    };
    const onCopy = (code: string) => copyText(code).then(() => strings.copied);
    const texts = { copyLabel: strings.copy, labels: strings, sources: sources ? sources.split(" ") : [] };
    view.current = new markdown.MarkdownView(element, { imageOrigins: options.imageOrigins, ...texts, need, onCopy });
  }, settings);
  useLayoutEffect(() => {
    if (markdown === null) container.current?.replaceChildren(text);
    else view.current?.show(text, isStreaming);
  }, [text, isStreaming, ...settings]);

  return <div ref={container} class={markdown ? "markdown" : "plain"} part="markdown" />;
}
