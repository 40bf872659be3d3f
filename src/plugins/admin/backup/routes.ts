import { Hono } from "hono";
import * as z from "zod";
import { authorize } from "../../../access/policy.ts";
import { limitBody, readBodyAs } from "../../../http/input.ts";
import { type BackupHeader, backupVersion } from "../../../protocol/backup.ts";
import { PerdureError } from "../../../protocol/index.ts";
import type { ClientBody } from "../../../session/client-body.ts";
import { seal, unseal } from "../../../user/client/secrets.ts";
import type { StoreOwner } from "../../../user/client/user-store-of.ts";
import { site } from "../../../user/client/user-store-of.ts";
import type { StaffEnv } from "../identify-staff.ts";
import type { StaffContext } from "../staff-request.ts";
import { forwardAsStaff, logFirst, ownerOf, scratchAddress } from "../staff-request.ts";

const keyPurpose = "backup";
const headerSchema = z.object({ version: z.int(), keyCheck: z.string().optional() });

const bodyOf = (c: StaffContext): ClientBody => ({ content: c.req.raw.body ?? new Uint8Array(), size: 0 });
const storeOf = (c: StaffContext): StoreOwner => (c.req.param("kind") ? ownerOf(c) : site);

/** Everything under `/api/admin/backup`, for `perdure backup` and `perdure restore`. */
export function backupRoutes(): Hono<StaffEnv> {
  const stores = ["/knowledge", "/users/:kind/:id"];
  return new Hono<StaffEnv>()
    .use((c, next) => {
      const { user, staff } = c.var;
      authorize({ user, owner: user, staff }, "back-up", { holdsAdminToken: staff?.holdsAdminToken });
      return next();
    })
    .get("/", async (c) => {
      await logFirst(c, "backup");
      const keyCheck = c.env.ENCRYPTION_KEY ? await seal(c.env, keyPurpose, true) : undefined;
      return c.json({ version: backupVersion, keyCheck } satisfies BackupHeader);
    })
    .put("/", limitBody, async (c) => {
      const { version, keyCheck } = await readBodyAs(c, headerSchema);
      if (version > backupVersion)
        throw new PerdureError("CONFLICT", `This backup has version ${version}. Deploy a newer Perdure first.`);
      await logFirst(c, "restore");
      return c.json({
        opensKeys: !keyCheck || (await unseal(c.env, keyPurpose, keyCheck).catch(() => false)) === true,
      });
    })
    .get("/chats/:key", (c) => forwardAsStaff(c, { op: "back-up-chat" }))
    .put("/chats/:key", (c) =>
      forwardAsStaff(c, { op: "restore-chat", body: bodyOf(c), runsOverdue: c.req.query("overdue") === "run" }),
    )
    .on("GET", stores, (c) => forwardAsStaff(c, { op: "back-up-store", store: storeOf(c) }, scratchAddress(c)))
    .on("PUT", stores, (c) =>
      forwardAsStaff(c, { op: "restore-store", store: storeOf(c), body: bodyOf(c) }, scratchAddress(c)),
    );
}
