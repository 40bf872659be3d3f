import hljs from "highlight.js/lib/core";
import bash from "highlight.js/lib/languages/bash";
import cpp from "highlight.js/lib/languages/cpp";
import csharp from "highlight.js/lib/languages/csharp";
import css from "highlight.js/lib/languages/css";
import diff from "highlight.js/lib/languages/diff";
import go from "highlight.js/lib/languages/go";
import ini from "highlight.js/lib/languages/ini";
import java from "highlight.js/lib/languages/java";
import json from "highlight.js/lib/languages/json";
import php from "highlight.js/lib/languages/php";
import python from "highlight.js/lib/languages/python";
import ruby from "highlight.js/lib/languages/ruby";
import rust from "highlight.js/lib/languages/rust";
import sql from "highlight.js/lib/languages/sql";
import typescript from "highlight.js/lib/languages/typescript";
import xml from "highlight.js/lib/languages/xml";
import yaml from "highlight.js/lib/languages/yaml";

type Scope = string | { scope?: string; children: Scope[] };

const languages = {
  bash,
  cpp,
  csharp,
  css,
  diff,
  go,
  ini,
  java,
  json,
  php,
  python,
  ruby,
  rust,
  sql,
  typescript,
  xml,
  yaml,
};
for (const [name, language] of Object.entries(languages)) hljs.registerLanguage(name, language);
hljs.registerAliases(["js", "javascript", "jsx", "mjs"], { languageName: "typescript" });
hljs.registerAliases(["c"], { languageName: "cpp" });
hljs.registerAliases(["shell", "console"], { languageName: "bash" });

function toNode(scope: Scope): Node | string {
  if (typeof scope === "string") return scope;
  const span = Object.assign(document.createElement("span"), {
    className: `token-${scope.scope?.split(/[.:]/)[0] ?? ""}`,
  });
  for (const child of scope.children) span.append(toNode(child));
  return span;
}

/** Code as nodes, from the library's tree of scopes and never from its HTML. */
export function highlight(code: string, language: string): (Node | string)[] {
  if (!hljs.getLanguage(language)) return [code];
  const { rootNode } = hljs.highlight(code, { language })._emitter as unknown as { rootNode: { children: Scope[] } };
  const nodes = rootNode.children.map(toNode);
  // A grammar that fails leaves the rest of its text out.
  return nodes.map((node) => (typeof node === "string" ? node : node.textContent)).join("") === code ? nodes : [code];
}
