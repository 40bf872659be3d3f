import { PerdureError } from "../protocol/errors.ts";
import type { Share } from "../protocol/events.ts";
import { isSameUser, type Owner, type User } from "../protocol/messages.ts";
import type { StaffMember } from "../protocol/staff.ts";

/** Who asks, and whose chat it is. */
export interface Actor {
  user: User;
  owner: Owner;
  /** Set when the Worker's own code asks, rather than a client. */
  isServer?: boolean;
  /** The share by which the user is in the chat. */
  share?: Pick<Share, "id" | "role" | "name">;
  /** Set when the user asks as one of the site's staff. Visitors see this name. */
  staff?: { name: string; holdsAdminToken?: boolean };
}

/** An `approver` is someone else whom the Worker's own code names with `sendCommand`, such as a manager. */
export type Role = "server" | "owner" | "member" | "viewer" | "approver" | "staff";

/** Facts about what is acted on. A rule that needs a fact refuses unless that is `true`. */
export interface Target {
  /** The actor wrote the message, or asked for the run. */
  isOwn?: boolean;
  /** The tool's `canApprove` admits the actor. If it has none: the actor owns the chat, or the approval is for staff. */
  isApprover?: boolean;
  holdsAdminToken?: boolean;
}

type Rule = { refusal: string } & Partial<Record<Role, true | keyof Target>>;

const notAnApproval = "Someone other than a chat's owner can only answer approvals.";

/** Who may do what. A role that a rule does not name is refused. */
const policy = {
  read: { server: true, owner: true, member: true, viewer: true, staff: true, refusal: notAnApproval },
  /** The least that any command needs. */
  command: {
    server: true,
    owner: true,
    member: true,
    approver: true,
    staff: true,
    refusal: "This share is for viewing only.",
  },
  /** Send, regenerate, choose a version and give feedback. */
  write: { server: true, owner: true, member: true, refusal: "Only the chat's owner and its members can do that." },
  stop: { server: true, owner: true, member: true, staff: true, refusal: notAnApproval },
  /** Have a failed run go on under the name of the person who asked for it. */
  "retry-for-requester": { staff: true, refusal: "Only staff can retry another person's reply." },
  "cancel-task": {
    server: true,
    owner: true,
    member: "isOwn",
    staff: true,
    refusal: "You can cancel only your own background work.",
  },
  /** Edit a message, delete it, or take it out of the queue. */
  "change-message": {
    server: true,
    owner: true,
    member: "isOwn",
    refusal: "You can edit and delete only your own messages.",
  },
  "delete-staff-reply": { server: true, refusal: "What staff have written cannot be deleted, except with the chat." },
  /** A run has its requester's identity, key and page, so no other person may take it further. */
  "continue-run": {
    server: true,
    owner: "isOwn",
    member: "isOwn",
    refusal: "Only the person who asked for a reply can pause it or take it up. You can stop it, or regenerate it.",
  },
  approve: {
    server: "isApprover",
    owner: "isApprover",
    member: "isApprover",
    approver: "isApprover",
    staff: "isApprover",
    refusal: "You may not approve this call.",
  },
  deny: {
    server: true,
    owner: true,
    member: "isApprover",
    approver: "isApprover",
    staff: true,
    refusal: "You may not deny this call.",
  },
  /** Approve or deny a call whose `approver` is "staff". */
  "decide-for-site": { staff: "isApprover", refusal: "Only staff can approve or deny this call." },
  "leave-contact": { server: true, owner: true, refusal: "Only the chat's owner can leave an address." },
  /** Take a chat over, reply as a person, write and read notes, and read what is withheld. */
  serve: { staff: true, refusal: "Only staff can do that." },
  /** Anything beyond one chat: the index, the figures, the log, and a user's export and erasure. */
  administer: { staff: true, refusal: "Only staff can use the console and its routes." },
  /** A backup has everything, and a restore can write anything. */
  "back-up": { staff: "holdsAdminToken", refusal: "Only the holder of ADMIN_TOKEN can back up or restore." },
  erase: { owner: true, staff: true, refusal: "Only the chat's owner can do that." },
  "add-reply": {
    server: true,
    refusal: "Only the Worker's own code can add a message as the assistant, with sendCommand.",
  },
  "send-event": { server: true, refusal: "Only the Worker's own code can send an event, with sendCommand." },
  /** The routes have checked that it is for `ADMIN_TOKEN` or for staff. */
  "write-knowledge": { server: true, refusal: "Only the site's owner can add knowledge." },
  "start-call": { owner: true, refusal: "Only the chat's owner can start a call." },
  /** Rename, share or move the chat. */
  manage: { owner: true, refusal: "Only the chat's owner can do that." },
  /** Anything beyond the one chat: the user's other chats, memories, keys and settings. */
  "use-account": { owner: true, refusal: "A share token is good only for reading its chat or writing in it." },
} satisfies Record<string, Rule>;

export type Action = keyof typeof policy;

export function roleOf({ user, owner, isServer, share, staff }: Actor): Role {
  if (staff) return "staff";
  if (share) return share.role === "member" ? "member" : "viewer";
  if (!isSameUser(user, owner)) return "approver";
  return isServer ? "server" : "owner";
}

export function isAllowed(actor: Actor, action: Action, target: Target = {}): boolean {
  const condition = (policy[action] as Rule)[roleOf(actor)];
  return condition === true || (condition !== undefined && target[condition] === true);
}

/** Throws FORBIDDEN unless the policy allows the action. */
export function authorize(
  actor: Actor,
  action: Action,
  target?: Target,
  refusal: string = policy[action].refusal,
): void {
  if (!isAllowed(actor, action, target)) throw new PerdureError("FORBIDDEN", refusal);
}

export function staffMemberOf({ user, staff }: Pick<Actor, "user" | "staff">): StaffMember {
  return { id: user.id, issuer: user.issuer, name: staff?.name ?? "" };
}
