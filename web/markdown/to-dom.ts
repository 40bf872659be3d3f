import type { MarkedToken, Token, Tokens } from "marked";
import type { ExtraToken } from "./extensions.ts";
import type { NeedModule } from "./rich-modules.ts";
import { isAllowedImage, safeLinkProps } from "./urls.ts";

export interface MarkdownOptions {
  imageOrigins?: string[];
  copyLabel: string;
  /** The headings of alerts, by their kind in lower case. */
  labels?: Record<string, string | undefined>;
  /** The addresses for which [1], [2] and so on stand. */
  sources?: (string | undefined)[];
  /** The whole text, of which a part is being drawn. */
  whole?: string;
  need?: NeedModule;
  /** Copies a block of code, and gives the label that says so. */
  onCopy?(code: string): Promise<string>;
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
};

function decodeEntities(text: string, need?: NeedModule): string {
  return text.replace(/&(?:#(\d{1,7}|x[\da-f]{1,6})|([a-z][a-z\d]{1,30}));/gi, (whole, number, name) => {
    if (name)
      return Object.hasOwn(namedEntities, name)
        ? String(namedEntities[name])
        : (need?.("entities")?.decodeEntity(whole) ?? whole);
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
  return (tokens as (MarkedToken | ExtraToken)[]).flatMap((token) => toNode(token, options));
}

function toNode(token: MarkedToken | ExtraToken, options: MarkdownOptions): Child | Child[] {
  const children = () => toNodes(("tokens" in token && token.tokens) || [], options);

  switch (token.type) {
    case "space":
      return [];
    case "def":
      // One that no link uses is somebody's text.
      return (options.whole ?? "").toLowerCase().split(`[${token.tag}]`).length === 2
        ? element("p", [token.raw.trim()])
        : [];
    case "math": {
      const math = options.need?.("math")?.typeset(token.text, token.isDisplay);
      return element("span", [math ?? token.raw], {
        class: token.isDisplay ? "math display" : "math",
        dir: "ltr",
        tabindex: token.isDisplay ? 0 : null,
      });
    }
    case "reference": {
      const isDefined = options.whole?.includes(`${token.raw}:`);
      return isDefined ? element("button", [token.label], { type: "button", class: "footnote-link" }) : token.raw;
    }
    case "footnote":
      return element("p", [element("b", [token.label]), element("span", children())], {
        class: "footnote",
        tabindex: -1,
      });
    case "blockquote":
      return toQuotation(children(), options);
    case "text":
      // In a tight list, text is a block. Drawing it as a paragraph keeps the DOM stable if the list becomes loose.
      return token.tokens ? element("p", children()) : withCitations(decodeEntities(token.text, options.need), options);
    case "paragraph":
      return element("p", children());
    case "heading":
      // A reply's headings must not join the outline of the host's page.
      return element("p", children(), { class: `h${token.depth}` });
    case "strong":
    case "em":
    case "del":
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

function withCitations(text: string, { sources = [] }: MarkdownOptions): Child[] {
  return (sources.length > 0 ? text.split(/((?<![a-z_])\[\d{1,2}\])/i) : [text]).map((piece, index) => {
    const address = index % 2 ? sources[Number(piece.slice(1, -1)) - 1] : undefined;
    const link = address && safeLinkProps(address);
    return link ? element("a", [piece], link) : piece;
  });
}

/** A quotation that begins with [!NOTE] or the like is an alert. */
function toQuotation(children: Child[], { labels }: MarkdownOptions): HTMLElement {
  const [first] = children;
  if (first instanceof Element) first.normalize();
  const marker = first instanceof Element ? first.firstChild : null;
  const [raw, name = ""] = /^\[!(note|tip|important|warning|caution)\] */i.exec(marker?.nodeValue ?? "") ?? [];
  if (!raw || !(marker instanceof Text)) return element("blockquote", children);
  marker.deleteData(0, raw.length);
  if (!marker.data && marker.nextSibling?.nodeName === "BR") marker.nextSibling.remove();
  const kind = name.toLowerCase();
  return element("div", [element("b", [labels?.[kind] ?? name]), ...children], { class: `alert ${kind}` });
}

function toImage({ href, text }: Tokens.Image, { imageOrigins }: MarkdownOptions): Child {
  const src = decodeEntities(href);
  if (isAllowedImage(src, imageOrigins)) return element("img", [], { referrerpolicy: "no-referrer", alt: text, src });
  const link = safeLinkProps(src);
  return link ? element("a", [text || src], link) : text;
}

function toCode({ lang = "", text }: Tokens.Code, { copyLabel, need }: MarkdownOptions): HTMLElement {
  const language = lang.split(/\s/)[0] ?? "";
  const isWorthColours = language && text.length < 30_000 && !/^(te?xt|plain.*)$/.test(language);
  const code = (isWorthColours && need?.("highlight")?.highlight(text, language)) || [text];
  const copy = element("button", [copyLabel], { type: "button", class: "copy-code" });
  const bar = element("div", [element("span", [language]), copy], { class: "code-bar" });
  return element("div", [bar, element("pre", [element("code", code)], { tabindex: 0 })], {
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
