import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { type BuildOptions, build, type Plugin } from "esbuild";

/** A stylesheet is imported as its bundled text, to be adopted by a shadow root. */
const cssAsText: Plugin = {
  name: "css-as-text",
  setup(bundler) {
    bundler.onLoad({ filter: /\.css$/ }, async ({ path }) => ({
      contents: await bundle({ entryPoints: [path], plugins: [] }),
      loader: "text",
    }));
  },
};

/** Tree shaking cannot drop marked's HTML renderer, so the lexer alone is built from marked's source map. */
const markedLexer: Plugin = {
  name: "marked-lexer",
  setup(bundler) {
    const map: { sources: string[]; sourcesContent: string[] } = JSON.parse(
      readFileSync("node_modules/marked/lib/marked.esm.js.map", "utf8"),
    );
    // The widget never turns on `pedantic`. As a constant, it lets the minifier drop the branches for that mode.
    const contents = map.sourcesContent.map((source) => source.replaceAll("this.options.pedantic", "false"));
    const files = new Map(map.sources.map((source, index) => [basename(source), contents[index]]));
    files.set(
      "marked",
      'export { _Lexer as Lexer } from "./Lexer.ts"; export { _Tokenizer as Tokenizer } from "./Tokenizer.ts";',
    );
    const resolve = ({ path }: { path: string }) => ({ path: basename(path), namespace: "marked" });
    bundler.onResolve({ filter: /^marked$/ }, resolve);
    bundler.onResolve({ filter: /./, namespace: "marked" }, resolve);
    bundler.onLoad({ filter: /./, namespace: "marked" }, ({ path }) => ({ contents: files.get(path), loader: "ts" }));
  },
};

export async function bundle(options: BuildOptions): Promise<string> {
  const target = ["es2022", "chrome111", "safari16.4", "firefox121"];
  const { outputFiles } = await build({
    bundle: true,
    minify: true,
    target,
    plugins: [cssAsText, markedLexer],
    ...options,
    write: false,
  });
  return outputFiles[0]?.text ?? "";
}
