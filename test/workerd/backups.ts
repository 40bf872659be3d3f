import { chatKeyOf } from "../../src/plugins/admin/chat-key.ts";
import { ann } from "./staff.ts";

// What `perdure backup` and `perdure restore` ask of the Worker, with the files kept in memory.

const textOf = async (path) => {
  const response = await ann.request(`/backup${path}`);
  return response.ok ? response.text() : void (await response.text());
};

export async function backUp(...owners) {
  const backup = { madeAt: Date.now(), files: [] };
  for (const owner of owners) {
    const path = `/users/${owner.kind}/${encodeURIComponent(owner.id)}`;
    const lines = (await textOf(path)) ?? "";
    backup.files.push([path, lines]);
    for (const line of lines.split("\n").filter((line) => line.startsWith('["chats"'))) {
      const path = `/chats/${chatKeyOf({ owner, chatId: JSON.parse(line)[1].id })}`;
      const body = await textOf(path).catch(() => undefined);
      if (body) backup.files.push([path, body]);
    }
  }
  return backup;
}

/** Gives the answers for the chats. */
export async function restore({ madeAt, files }, query = "") {
  const answers = [];
  for (const [path, body] of files) {
    const answer = await ann.json(`/backup${path}?madeAt=${madeAt}&${query}`, { method: "PUT", body });
    if (path.startsWith("/chats")) answers.push({ path, ...answer });
  }
  return answers;
}
