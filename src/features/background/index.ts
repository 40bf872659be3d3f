import type { InternalEvent } from "../../agent/record/internal-event.ts";
import { requestOf } from "../../agent/record/message-record.ts";
import type { Plugin } from "../../http/plugin.ts";
import { conflict } from "../../protocol/errors.ts";
import type { Chunk } from "../../protocol/events.ts";
import { adaptTools } from "./adapt-tools.ts";
import type { StoredTask, Task } from "./task.ts";
import { TaskRunner } from "./task-runner.ts";

declare module "../../agent/define/extension-points.ts" {
  interface FeatureServices {
    /** Starts a task from its first chunks and internal events. A repeat with the same id does nothing. */
    startTask?(id: string, chunks: Chunk[], internalEvents: InternalEvent[]): void;
  }
}

declare module "../../session/store/state.ts" {
  interface ChatState {
    tasks?: StoredTask[];
  }
}

/** Lets a call go on beside the conversation, as a small reply of its own in the same journal. */
export const background: Plugin = {
  loop: { hooksFor: (run) => ({ extendTools: (tools) => adaptTools(run, tools) }) },
  chat(chat, runtime) {
    const runner = new TaskRunner(chat, (task) =>
      runtime.sockets.broadcast(() => ({ type: "task-progress", task: task.view })),
    );
    const { tasks } = runner;
    const discard = (which: (task: Task) => boolean) => {
      for (const task of tasks.all().filter(which)) runner.end(task, "discarded");
    };
    return {
      servicesFor: (_, transact) => ({
        startTask(id, chunks, internalEvents) {
          tasks.checkRoom(id);
          transact(() => tasks.start(id, chunks, internalEvents));
        },
      }),
      sideRuns: () => tasks.all().map((task) => runner.asOpenRun(task)),
      extendSnapshot: () => (tasks.all().length > 0 ? { tasks: tasks.all().map((task) => task.view) } : {}),
      isBusy: () => runner.isBusy,
      onCommit: () => runner.launchAll(),
      onRecover: () => runner.recoverAll(),
      planCommand(_, command) {
        if (command.type !== "cancel-task") return undefined;
        return () => {
          const task = tasks.all().find(({ stored }) => stored.id === command.taskId);
          if (!task) throw conflict("No background task with that id is under way. It may have ended.");
          return () => void runner.end(task, "cancelled");
        };
      },
      onMessageDeleted: (key) => discard(({ stored }) => stored.since === key),
      onAccessRevoked: (isRevoked) => discard(({ reply }) => isRevoked(requestOf(reply).caller)),
      beforeErase: () => void (tasks.all().length > 0 && chat.transact(() => discard(() => true))),
    };
  },
};
