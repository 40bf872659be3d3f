import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { type Deployment, ensureEncryptionKey } from "./encryption-key.ts";
import { packageRoot } from "./manifest.ts";
import { runWrangler } from "./run-wrangler.ts";

const providerKeys = ["OPENAI_API_KEY", "OPENROUTER_API_KEY", "ANTHROPIC_API_KEY", "GOOGLE_GENERATIVE_AI_API_KEY"];

/** `wrangler deploy`, then the one secret that nobody has to know. Resolves to the exit status. */
export async function deploy(args: string[]): Promise<number> {
  const { status, deployment } = await upload(args);
  if (status !== 0 || !deployment) return status;
  const secrets = await ensureEncryptionKey(deployment, args);
  console.log(nextSteps(deployment, secrets));
  return 0;
}

/** Wrangler's record of its work tells what was deployed, under which name. Its printed text is for people. */
async function upload(args: string[]): Promise<{ status: number; deployment?: Deployment }> {
  const { WRANGLER_OUTPUT_FILE_PATH: givenFile, WRANGLER_OUTPUT_FILE_DIRECTORY: givenFolder } = process.env;
  const scratch = mkdtempSync(join(tmpdir(), "perdure-deploy-"));
  // A build service may want the record too.
  const file = givenFile || join(givenFolder || scratch, `wrangler-output-${Date.now()}.json`);
  const read = () => (existsSync(file) ? readFileSync(file, "utf8") : "");
  try {
    const before = read().length;
    const { status } = await runWrangler(["deploy", ...args], { env: { WRANGLER_OUTPUT_FILE_PATH: file } });
    const lines = read().slice(before).split("\n").filter(Boolean);
    const records = lines.map((line): Deployment & { type: string } => JSON.parse(line));
    // A dry run has no version, nor has a deploy that was called off at a question.
    return { status, deployment: records.find((record) => record.type === "deploy" && record.version_id) };
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

function nextSteps({ worker_name: name, targets = [] }: Deployment, secrets: string[]): string {
  const url = targets.find((target) => target.startsWith("https://"));
  const put = (secret: string, why: string) =>
    secrets.includes(secret) ? [] : [`  ${why}:`, `    npx wrangler secret put ${secret} --name ${name}`];
  const chooseProvider = [
    ...put("OPENAI_API_KEY", "To use OpenAI in place of Workers AI"),
    `    For another provider, put one of ${providerKeys.slice(1).join(", ")}.`,
    '    "npm run doctor" tries a key that is in .dev.vars.',
  ];
  return [
    "",
    url ? `Chat at ${url}` : `${name} is deployed, with no workers.dev address.`,
    "",
    "Next:",
    "  To embed it, list your site in ALLOWED_ORIGINS, under [vars] in wrangler.toml, deploy again, and add:",
    `    <script src="${url ?? "https://YOUR-WORKER"}/widget.js" async></script>`,
    ...(providerKeys.some((key) => secrets.includes(key)) ? [] : chooseProvider),
    ...put("ADMIN_TOKEN", "To sign in to the console at /admin/, or to add knowledge"),
    ...put("AUTH_SECRET", "To admit your own signed-in users"),
    `  Unless GUESTS is "off", anyone can chat as a guest. See ${relative(".", join(packageRoot, "docs/deploy.md"))}.`,
  ].join("\n");
}
