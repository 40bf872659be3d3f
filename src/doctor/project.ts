// The command is compiled with Node's types and the loop with the Worker's, which clash. This file is all that they share.

/** What the command has read from a project's folder. */
export interface Project {
  /** What the Worker would get under `perdure dev`, without its bindings. */
  vars: Record<string, unknown>;
  /** The process's environment, which the Worker does not get. */
  shell: Record<string, string | undefined>;
  configPath?: string;
  /** The Worker's entry. */
  main?: { path: string; source: string };
  hasAiBinding: boolean;
}

/** Prints a report on the project, and resolves to whether no check has failed. */
export type ExamineProject = (project: Project, print: (line: string) => void) => Promise<boolean>;
