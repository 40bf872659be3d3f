import { providerSettings } from "../models/configured-provider.ts";
import { readSetting } from "../models/read-settings.ts";
import type { Settings } from "../models/settings.ts";
import type { Project } from "./project.ts";

export interface ConfiguredProject extends Project {
  env: Settings & Record<string, unknown>;
  namesFromShell: string[];
}

/** The shell fills in the model's settings only if the project names no provider, so it never hides the project's fault. */
export function chooseSettings(project: Project): ConfiguredProject {
  const { vars, shell } = project;
  const names = [...providerSettings, "MODEL", "FAST_MODEL", "EMBEDDING_MODEL"];
  const usesShell = !namesProvider(vars) && namesProvider(shell);
  const namesFromShell = usesShell ? names.filter((name) => shell[name] && !readSetting(vars[name])) : [];
  const env = { ...vars, ...Object.fromEntries(namesFromShell.map((name) => [name, shell[name]])) };
  return { ...project, env, namesFromShell };
}

function namesProvider(env: Record<string, unknown>): boolean {
  return providerSettings.some((name) => readSetting(env[name])) || /^@cf\//.test(readSetting(env.MODEL) ?? "");
}
