import { Hono } from "hono";
import * as z from "zod";
import type { BackupHeader, RestoreTerms, StaffEnv } from "../../plugin-api/index.ts";
import {
  authorize,
  backupVersion,
  directoryOf,
  limitBody,
  PerdureError,
  readBodyAs,
  readInteger,
  seal,
  unseal,
} from "../../plugin-api/index.ts";
import { forwardAsStaff, logFirst, type StaffContext, scratchAddress, userOf } from "./staff-request.ts";

const keyPurpose = "backup";
const headerSchema = z.object({ version: z.int(), keyCheck: z.string().optional() });

const bodyOf = (c: StaffContext) => ({ content: c.req.raw.body ?? new Uint8Array(), size: 0 });
const userIfAny = (c: StaffContext) =>
  c.req.path.endsWith("/knowledge") && !c.req.param("kind") ? undefined : userOf(c);
const usersPerPage = 1000;

function termsOf(c: StaffContext): RestoreTerms {
  return {
    madeAt: readInteger("madeAt", c.req.query("madeAt"), 0) ?? 0,
    includesErased: c.req.query("erased") === "restore",
  };
}

/** Everything under `/api/admin/backup`, for `perdure backup` and `perdure restore`. */
export function backupRoutes(): Hono<StaffEnv> {
  const stores = ["/knowledge", "/users/:kind/:id", "/users/:key"];
  return new Hono<StaffEnv>()
    .use((c, next) => {
      const { user, staff } = c.var;
      authorize({ user, owner: user, staff }, "back-up", { holdsAdminToken: staff?.holdsAdminToken });
      return next();
    })
    .get("/", async (c) => {
      await logFirst(c, "backup");
      const keyCheck = c.env.ENCRYPTION_KEY ? await seal(c.env, keyPurpose, true) : undefined;
      return c.json({ version: backupVersion, madeAt: Date.now(), keyCheck } satisfies BackupHeader);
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
    .get("/users", async (c) =>
      c.json(await directoryOf(c.env).page(readInteger("cursor", c.req.query("cursor"), 0) ?? 0, usersPerPage)),
    )
    .get("/chats/:key", (c) => forwardAsStaff(c, { op: "back-up-chat" }))
    .put("/chats/:key", (c) =>
      forwardAsStaff(c, {
        op: "restore-chat",
        body: bodyOf(c),
        runsOverdue: c.req.query("overdue") === "run",
        ...termsOf(c),
      }),
    )
    .on("GET", stores, (c) => forwardAsStaff(c, { op: "back-up-store", owner: userIfAny(c) }, scratchAddress(c)))
    .on("PUT", stores, (c) =>
      forwardAsStaff(
        c,
        { op: "restore-store", owner: userIfAny(c), body: bodyOf(c), ...termsOf(c) },
        scratchAddress(c),
      ),
    );
}
