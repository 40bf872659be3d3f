import type { Owner } from "./messages.ts";

// What `perdure backup` and `perdure restore` exchange with the Worker.

export const backupVersion = 2;

export interface BackupHeader {
  version: number;
  /** By the Worker's clock. Missing in version 1. */
  madeAt?: number;
  /** Opens only with the `ENCRYPTION_KEY` under which the backup's keys are sealed. Missing if the Worker has none. */
  keyCheck?: string;
}

/** A page of the directory. A guest who signs in, and the user whom they become, are listed again at its end. */
export interface UserPage {
  users: Owner[];
  /** For the next page, which is empty once all are listed. */
  cursor: number;
}

export interface RestoreTerms {
  /** When the backup began. */
  madeAt: number;
  /** Also restores the users who were erased after that. */
  includesErased: boolean;
}

/** Why something of the backup's does not come back: its user was erased since, or it has moved to a signed-in user. */
export type Fate = "erased" | "moved";

export interface RestoredStore {
  added: number;
  fate?: Fate;
}

export interface RestoredChat {
  fate?: Fate;
  /** False if it has such a fate, or if the Worker has a chat at that address already, which is left as it is. */
  isRestored: boolean;
  /** What may have gone on after the backup was made. */
  cautions: ("paused" | "held" | "waiting")[];
}
