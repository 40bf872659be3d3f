import { misconfigured } from "../agent/define/check-options.ts";
import type { Plugin } from "../plugin-api/plugin.ts";
import { isCoreCommand } from "../protocol/parse-command.ts";
import type { StoredKind } from "../storage/stored-kinds.ts";
import { chatKinds } from "../storage/stored-kinds.ts";

const rulesOfChatTables = {
  adoption: ["moves", "stays"],
  backup: ["copied", "left out"],
  export: ["included", "left out"],
  erasure: ["deleted"],
};

/** Refuses at the start what would otherwise go wrong only at an adoption, an erasure or a command. */
export function checkPlugins(plugins: Plugin[]): void {
  const tables = plugins.flatMap(({ tables = {} }) => Object.entries(tables));
  const commands = plugins.flatMap(({ commands = {} }) => Object.entries(commands));
  checkNames(
    "table",
    tables.map(([name]) => name),
    (name) => name in chatKinds || name === "format",
  );
  checkNames(
    "command",
    commands.map(([name]) => name),
    isCoreCommand,
  );
  // A plugin may be listed twice, and its operations are then the same.
  const operations = new Set(plugins.flatMap(({ operations = [] }) => operations));
  checkNames(
    "operation",
    Array.from(operations, ({ operationName }) => operationName),
    () => false,
  );
  for (const [name, kind] of tables) checkTable(name, kind);
  for (const [name, { schema }] of commands)
    if (["id", "type"].some((field) => field in ((schema as { shape?: object }).shape ?? {})))
      throw misconfigured(`The command "${name}" cannot have a field "id" or "type": every command has those.`);
}

function checkNames(what: string, names: string[], isCores: (name: string) => boolean): void {
  const taken = names.find((name, index) => isCores(name) || names.indexOf(name) < index);
  if (taken) throw misconfigured(`A plugin's ${what} cannot be named "${taken}": the chat has one of that name.`);
}

function checkTable(name: string, kind: StoredKind): void {
  if (/^\s*CREATE (?:VIRTUAL )?TABLE (\w+)/i.exec(kind.create)?.[1] !== name)
    throw misconfigured(`The create of the table "${name}" must make a table of that name.`);
  const keys = /WITHOUT ROWID/i.test(kind.create) ? [] : ["rowid"];
  for (const [, column = ""] of kind.create.matchAll(/[(,]\s*(\w+)/g)) keys.push(column);
  if (!keys.includes(kind.key)) throw misconfigured(`The key of the table "${name}" must be one of its columns.`);
  for (const [rule, choices] of Object.entries(rulesOfChatTables))
    if (!choices.includes(kind[rule as keyof typeof rulesOfChatTables]))
      throw misconfigured(`The table "${name}" needs a rule for ${rule}: "${choices.join('" or "')}".`);
}
