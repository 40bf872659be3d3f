import type { VNode } from "preact";
import type { Owner } from "../../src/protocol/messages.ts";
import type { IndexedChat } from "../../src/protocol/staff.ts";

export function nameOfUser({ kind, id }: Owner): string {
  return kind === "guest" ? `Guest ${id.slice(0, 6)}` : id;
}

export function nameOfVisitor({ owner, person }: IndexedChat): string {
  return person.name ?? person.email ?? person.contact ?? nameOfUser(owner);
}

function badgesOf({ needs, mode, staffName, status, ratings }: IndexedChat): [tone: string, text: string][] {
  const all: [unknown, string, string][] = [
    [mode === "requested", "urgent", "Wants a person"],
    [mode === "human", "accent", `With ${staffName}`],
    [mode === "agent" && needs.includes("human"), "urgent", "Missed"],
    [needs.includes("approval"), "urgent", "Approval"],
    [status === "running", "accent", "Running"],
    [status === "waiting" && !needs.includes("approval"), "", "Waiting"],
    [status === "failed", "danger", "Failed"],
    [ratings.down, "danger", "Thumbs down"],
    [ratings.up, "success", "Thumbs up"],
  ];
  return all.filter(([applies]) => applies).map(([, tone, text]) => [tone, text]);
}

export function Badges({ chat }: { chat: IndexedChat }): VNode {
  return (
    <span class="badges">
      {badgesOf(chat).map(([tone, text]) => (
        <bdi key={text} class={`badge ${tone}`}>
          {text}
        </bdi>
      ))}
    </span>
  );
}
