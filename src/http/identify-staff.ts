import type { Context, MiddlewareHandler } from "hono";
import { every } from "hono/combine";
import { type Actor, authorize } from "../access/policy.ts";
import type { MaybePromise } from "../agent/define/context.ts";
import { permits } from "../agent/define/find-agent.ts";
import type { Env } from "../models/settings.ts";
import { PerdureError, unauthorized } from "../protocol/errors.ts";
import type { User } from "../protocol/messages.ts";
import { bearerInHeader, isAdminToken } from "./admin-token.ts";
import { type Authenticate, findUser, type Identification, isKnownByBearer, subprotocolValue } from "./find-user.ts";
import { guardJurisdiction } from "./jurisdiction-guard.ts";
import { isForeign } from "./origins.ts";

export type StaffEnv = { Bindings: Env; Variables: { user: User; staff: Actor["staff"] } };

export type IsStaff = (user: User, context: { env: Env }) => MaybePromise<boolean>;

/** All who hold `ADMIN_TOKEN` are told apart only by the names that they give. */
const tokenIssuer = "ADMIN_TOKEN";

/** Lets only staff through, and sets `c.var.user` and `c.var.staff`. */
export function identifyStaff(
  authenticate: Authenticate | undefined,
  isStaff: IsStaff | undefined,
): MiddlewareHandler<StaffEnv> {
  async function findActor(c: Context<StaffEnv>): Promise<Pick<Actor, "user" | "staff">> {
    const inSocket = subprotocolValue(c, "bearer");
    let identification: Promise<Identification> | undefined;
    const identify = () => {
      identification ??= findUser(c, authenticate);
      return identification;
    };
    const isUsersToken = async () => {
      const found = await identify().catch(() => undefined);
      return authenticate !== undefined && found?.user.kind === "user" && isKnownByBearer(c, authenticate, found.user);
    };
    if (await isAdminToken(c, [bearerInHeader(c), inSocket && decode(inSocket)], isUsersToken)) {
      const name = toName(decode(c.req.header("x-staff-name") ?? subprotocolValue(c, "name") ?? ""));
      return {
        user: { kind: "user", issuer: tokenIssuer, id: name, claims: { name } },
        staff: { name, holdsAdminToken: true },
      };
    }
    const { user, grant, newGuest } = await identify().catch((error) => {
      throw error?.code === "UNAUTHORIZED" && !/expired/.test(error.message) ? signIn() : error;
    });
    if (newGuest) throw signIn();
    const mayBeStaff = isStaff && user.kind === "user" && !grant;
    const isAdmitted = mayBeStaff && (await permits("isStaff", () => isStaff(user, { env: c.env })));
    return { user, staff: isAdmitted ? { name: toName(user.claims.name) } : undefined };
  }

  const letOnlyStaffIn: MiddlewareHandler<StaffEnv> = async (c, next) => {
    if (isForeign(c))
      throw new PerdureError("ORIGIN_NOT_ALLOWED", "The routes for staff answer no page of another origin.");
    if (c.req.query("token") !== undefined)
      throw unauthorized("A token in a URL ends up in logs. Send it in a header or a subprotocol.");
    const { user, staff } = await findActor(c);
    authorize({ user, owner: user, staff }, "administer");
    c.set("user", user);
    c.set("staff", staff);
    await next();
    c.header("cache-control", "no-store");
    c.header("x-content-type-options", "nosniff");
  };
  return every(letOnlyStaffIn, guardJurisdiction);
}

function signIn(): PerdureError {
  return unauthorized("Send ADMIN_TOKEN, or the token of a user whom isStaff admits, as Authorization: Bearer TOKEN.");
}

/** Headers and subprotocols cannot hold every character, so clients may percent-encode them. */
function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function toName(given: unknown): string {
  const name = typeof given === "string" ? given.replace(/[\s\p{Cc}\p{Bidi_Control}]+/gu, " ").trim() : "";
  return name.slice(0, 60).toWellFormed() || "Staff";
}
