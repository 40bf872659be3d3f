import { htmlToMarkdown } from "@mdream/js";

const neverContent = [
  "script",
  "style",
  "noscript",
  "template",
  "svg",
  "iframe",
  "img",
  "button",
  "select",
  "dialog",
  "title",
];
const furniture = [
  "nav",
  "aside",
  "footer",
  "[hidden]",
  "[role=navigation]",
  "[role=banner]",
  "[role=contentinfo]",
  "[role=search]",
];

export interface Page {
  title?: string;
  /** Markdown, in which each heading ends with its `{#id}`. */
  text: string;
  links: string[];
  /** What the page asks of crawlers, such as "noindex". */
  robots: string;
}

/** A page's main content, without its navigation and scripts. */
export function readPage(html: string): Page {
  const page = { links: [] as string[], robots: "" };
  htmlToMarkdown(html, {
    hooks: [
      {
        onNodeEnter({ name, attributes: { href, name: meta, content = "" } }) {
          if (name === "a" && href) page.links.push(href);
          if (name === "meta" && meta?.toLowerCase() === "robots") page.robots += `${content},`;
          return undefined;
        },
      },
    ],
  });
  const bare = html.replace(/<!--.*?-->|<(script|style|template)\b.*?<\/\1>/gis, "");
  const main = /<main\b.*<\/main>/is.exec(bare)?.[0];

  const title = toMarkdown(/<title\b[^>]*>(.*?)<\/title>/is.exec(bare)?.[1] ?? "", []).replace(/\\(\W)/g, "$1");
  // Inside an article, a header has its title. Outside, it is the site's.
  const content =
    main ??
    bare.replace(/^(.*?)<header\b.*?<\/header>/is, (all, before) => (/<article\b/i.test(before) ? all : before));
  return { ...page, title: title || undefined, text: toMarkdown(content, furniture, true) };
}

export function toMarkdown(html: string, exclude: string[], marksAnchors = false): string {
  const markAnchor = (node: { name: string; attributes: Record<string, string> }) =>
    marksAnchors && /^h[1-6]$/.test(node.name) ? ` {#${node.attributes.id ?? ""}}` : undefined;
  return htmlToMarkdown(html, {
    plugins: { filter: { exclude: [...neverContent, ...exclude] } },
    hooks: [{ onNodeExit: markAnchor }],
  })
    .replace(
      /^(#{1,6} .*?) ?\[[#¶§\u200b]?\]\(#([^)\s]*)[^)]*\) \{#([^}]*)\}$/gm,
      (_, heading, link, id) => `${heading} {#${id || link}}`,
    )
    .trim();
}
