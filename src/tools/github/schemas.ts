import * as z from "zod";

export const name: z.ZodString = z.string().regex(/^(?!\.\.?$)[\w.-]{1,100}(\[bot\])?$/);
export const repo: { owner: z.ZodString; repo: z.ZodString } = { owner: name, repo: name };
export const number: z.ZodInt = z.int().positive();
export const issue: typeof repo & { issue_number: z.ZodInt } = { ...repo, issue_number: number };
export const pull: typeof repo & { pull_number: z.ZodInt } = { ...repo, pull_number: number };
export const sha: z.ZodString = z.string().regex(/^[\da-f]{7,64}$/);
export const branch: z.ZodString = z.string().regex(/^[^\s~^:?*[\\]{1,250}$/);
