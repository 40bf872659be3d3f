import type { MarkedToken, Token, Tokens } from "marked";
import { isAllowedImage, safeLinkProps } from "./urls.ts";

export interface MarkdownOptions {
  imageOrigins?: string[];
  copyLabel: string;
}

type Child = Node | string;

function element(tag: string, children: Child[] = [], attributes: Record<string, unknown> = {}): HTMLElement {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) if (value != null) node.setAttribute(name, String(value));
  for (const child of children) node.append(child);
  return node;
}

const namedEntities: Record<string, string> = {
  amp: "&",
  lt: "<",
  gt: ">",
  quot: '"',
  apos: "'",
  nbsp: "\u00a0",
  copy: "©",
  reg: "®",
  trade: "™",
  deg: "°",
  times: "×",
  ndash: "–",
  mdash: "—",
  hellip: "…",
  euro: "€",
  pound: "£",
  larr: "←",
  rarr: "→",
};

function decodeEntities(text: string): string {
  return text.replace(/&(?:#(\d{1,7}|x[\da-f]{1,6})|([a-z]{2,6}));/gi, (whole, number, name) => {
    if (name) return Object.hasOwn(namedEntities, name) ? String(namedEntities[name]) : whole;
    const point = Number(`0${number}`);
    return point > 0 && point <= 0x10ffff ? String.fromCodePoint(point) : whole;
  });
}

/** Each block becomes exactly one element. No string is ever parsed as HTML. */
export function toBlocks(tokens: Token[], options: MarkdownOptions): HTMLElement[] {
  const blocks = toNodes(tokens, options).map((node) => (typeof node === "string" ? element("p", [node]) : node));
  for (const block of blocks as HTMLElement[]) {
    block.normalize();
    // Only top-level blocks get `dir`: a list with dir="auto" would ignore the text of items that had their own.
    block.dir ||= "auto";
  }
  return blocks as HTMLElement[];
}

function toNodes(tokens: Token[], options: MarkdownOptions): Child[] {
  return (tokens as MarkedToken[]).flatMap((token) => toNode(token, options));
}

function toNode(token: MarkedToken, options: MarkdownOptions): Child | Child[] {
  const children = () => toNodes(("tokens" in token && token.tokens) || [], options);

  switch (token.type) {
    case "space":
    case "def":
      return [];
    case "text":
      // In a tight list, text is a block. Drawing it as a paragraph keeps the DOM stable if the list becomes loose.
      return token.tokens ? element("p", children()) : decodeEntities(token.text);
    case "paragraph":
      return element("p", children());
    case "heading":
      // A reply's headings must not join the outline of the host's page.
      return element("p", children(), { class: `h${token.depth}` });
    case "strong":
    case "em":
    case "del":
    case "blockquote":
      return element(token.type, children());
    case "br":
    case "hr":
      return element(token.type);
    case "codespan":
      return element("code", [token.text], { dir: "ltr" });
    case "checkbox":
      return element("span", token.checked ? ["✓"] : [], { class: "task" });
    case "list_item":
      return element("li", children());
    case "list":
      return element(token.ordered ? "ol" : "ul", toNodes(token.items, options), {
        start: token.ordered ? token.start : null,
      });
    case "link": {
      // A bare URL is used as written, without decoding entities.
      const isBare = !token.raw.startsWith("[");
      const link = safeLinkProps(isBare ? token.href : decodeEntities(token.href));
      return link ? element("a", isBare ? [token.text] : children(), link) : children();
    }
    case "image":
      return toImage(token, options);
    case "code":
      return toCode(token, options);
    case "table":
      return toTable(token, options);
    default:
      return token.text;
  }
}

function toImage({ href, text }: Tokens.Image, { imageOrigins }: MarkdownOptions): Child {
  const src = decodeEntities(href);
  if (isAllowedImage(src, imageOrigins)) return element("img", [], { referrerpolicy: "no-referrer", alt: text, src });
  const link = safeLinkProps(src);
  return link ? element("a", [text || src], link) : text;
}

function toCode({ lang = "", text }: Tokens.Code, { copyLabel }: MarkdownOptions): HTMLElement {
  const copy = element("button", [copyLabel], { type: "button", class: "copy-code" });
  const bar = element("div", [element("span", [lang.split(/\s/)[0] ?? ""]), copy], { class: "code-bar" });
  return element("div", [bar, element("pre", [element("code", [text])], { tabindex: 0 })], {
    class: "code",
    part: "code",
    dir: "ltr",
  });
}

function toTable({ header, rows }: Tokens.Table, options: MarkdownOptions): HTMLElement {
  const toRow = (cells: Tokens.TableCell[]) =>
    element(
      "tr",
      cells.map(({ header, tokens, align }) =>
        element(header && tokens.length > 0 ? "th" : "td", toNodes(tokens, options), { class: align }),
      ),
    );
  const table = element("table", [element("thead", [toRow(header)]), element("tbody", rows.map(toRow))]);
  return element("div", [table], { class: "table", tabindex: 0 });
}
