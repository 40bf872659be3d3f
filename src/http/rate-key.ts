import type { Context } from "hono";
import { sha256 } from "../protocol/ids.ts";
import { identityOf, type User } from "../protocol/messages.ts";

/** A guest can become another at will, so guests are counted by address. It is hashed, as chats get no header. */
export function rateKeyOf(c: Context, user: User): Promise<string> {
  const address = user.kind === "guest" && c.req.header("cf-connecting-ip");
  return sha256(address ? networkOf(address) : identityOf(user));
}

export function addressKeyOf(c: Context): Promise<string> {
  return sha256(networkOf(c.req.header("cf-connecting-ip") ?? ""));
}

/** One IPv6 subscriber has a whole /64. */
function networkOf(address: string): string {
  if (address.includes(".")) return address;
  const [head = [], tail = []] = address.split("::").map((half) => half.split(":").filter(Boolean));
  const zeros = Array<string>(Math.max(0, 8 - head.length - tail.length)).fill("0");
  return [...head, ...zeros, ...tail]
    .slice(0, 4)
    .map((group) => Number.parseInt(group, 16))
    .join(":");
}
