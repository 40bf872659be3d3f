// The starters on the home page call this repository's tools, which a user's agent lacks. So the package gets the page
// without them, and here `/` is rewritten to the whole page, by two files that the package leaves out.
import { readFileSync, writeFileSync } from "node:fs";

const page = readFileSync("web/public/index.html", "utf8");
writeFileSync("dist/web/index.html", page.replace(/\sstarters="[^"]*"/, ""));
writeFileSync("dist/web/demo/home.html", page);
writeFileSync("dist/web/_redirects", "/ /demo/home 200\n");
