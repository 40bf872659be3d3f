import { CommandError } from "./command-error.ts";
import { randomSecret } from "./local-secrets.ts";
import { valuesOf } from "./options.ts";
import { runWrangler } from "./run-wrangler.ts";

/** What wrangler records of a deploy. */
export interface Deployment {
  worker_name: string;
  worker_name_overridden?: boolean;
  version_id: string | null;
  targets?: string[];
}

const key = "ENCRYPTION_KEY";

/**
 * Sets a random key if the Worker is known to have none: a second key would make unreadable all that the first has
 * encrypted. Resolves to the names of the secrets that it had.
 */
export async function ensureEncryptionKey(deployment: Deployment, deployArgs: string[]): Promise<string[]> {
  const { args, env } = addressOf(deployment, deployArgs);
  const failure = (what: string) =>
    new CommandError(
      `${deployment.worker_name} is deployed, but ${what}. Deploy again, or set ${key} yourself if it is missing.`,
    );

  // The list is printed through wrangler's log.
  const listed = await runWrangler(["secret", "list", "--format", "json", ...args], {
    env: { ...env, WRANGLER_LOG: "log" },
    capture: true,
  });
  const names = listed.status === 0 ? parseNames(listed.output) : undefined;
  if (!names) throw failure("its secrets could not be listed, so none was set");
  if (names.includes(key)) return names;

  const put = await runWrangler(["secret", "put", key, ...args], { env, input: randomSecret(), capture: true });
  if (put.status !== 0) throw failure(`its ${key} could not be set`);
  console.log(`Set a random ${key}. Later deploys keep it.`);
  return names;
}

/** The options that make `wrangler secret` reach the account and the Worker that `wrangler deploy` did. */
function addressOf(deployment: Deployment, deployArgs: string[]): { args: string[]; env: NodeJS.ProcessEnv } {
  const first = (...names: string[]) => valuesOf(deployArgs, ...names).slice(0, 1);
  const args = [
    ...first("--config", "-c").map((value) => `--config=${value}`),
    ...first("--cwd").map((value) => `--cwd=${value}`),
    ...first("--profile").map((value) => `--profile=${value}`),
    ...valuesOf(deployArgs, "--env-file").map((value) => `--env-file=${value}`),
    ...deployArgs.filter((arg) => arg === "--temporary"),
  ];
  const [environment] = first("--env", "-e");
  const isRenamed = first("--name").length > 0 || deployment.worker_name_overridden;
  if (environment !== undefined && !isRenamed) return { args: [...args, `--env=${environment}`], env: {} };
  // With "--name a --env b", deploy means the Worker "a" and secret means "a-b". The variable adds no such suffix.
  const env = environment === undefined ? {} : { CLOUDFLARE_ENV: environment };
  return { args: [...args, `--name=${deployment.worker_name}`], env };
}

function parseNames(output: string): string[] | undefined {
  try {
    // Notices may come before and after the list.
    const secrets: { name?: unknown }[] = JSON.parse(/^\[\]$|^\[$.*?^\]$/ms.exec(output)?.[0] ?? "");
    const names = secrets.map(({ name }) => name);
    return names.every((name) => typeof name === "string") ? names : undefined;
  } catch {
    return undefined;
  }
}
