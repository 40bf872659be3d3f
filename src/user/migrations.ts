import type { StoredFormat } from "../storage/database.ts";
import { userKinds } from "../storage/stored-kinds.ts";
import { migratePassages } from "./search/migrate-passages.ts";

export const userFormat: StoredFormat = {
  kinds: userKinds,
  migrations: [
    migratePassages,
    (sql) =>
      sql.exec("ALTER TABLE chats ADD COLUMN latestUsage TEXT; CREATE INDEX newest_chats ON chats (updatedAt DESC)"),
  ],
};
