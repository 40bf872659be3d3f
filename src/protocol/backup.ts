// What `perdure backup` and `perdure restore` exchange with the Worker.

export const backupVersion = 1;

export interface BackupHeader {
  version: number;
  /** Opens only with the `ENCRYPTION_KEY` under which the backup's keys are sealed. Missing if the Worker has none. */
  keyCheck?: string;
}

export interface RestoredChat {
  /** False if the Worker has a chat at that address already, which is left as it is. */
  isRestored: boolean;
  /** What may have gone on after the backup was made. */
  cautions: ("paused" | "held" | "waiting")[];
}
