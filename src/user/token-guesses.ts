import type { StoreParts } from "./store-parts.ts";

const maxGuesses = 10;
const windowMs = 15 * 60_000;
// They share one row, which this keeps small. The oldest make room.
const maxAddresses = 1000;

/** The different wrong tokens that one address has sent since its first. */
export interface Guesses {
  address: string;
  until: number;
  hashes: string[];
}

/** Returns the seconds for which the address must wait. A client that repeats one stale token has guessed only once. */
export function countGuess(values: StoreParts["values"], address: string, wrongGuess?: string): number {
  const all = (values.get("guesses") ?? []).filter(({ until }) => until > Date.now());
  const own = all.find((guesses) => guesses.address === address) ?? {
    address,
    until: Date.now() + windowMs,
    hashes: [],
  };
  if (own.hashes.length >= maxGuesses) return Math.ceil((own.until - Date.now()) / 1000);
  if (wrongGuess === undefined || own.hashes.includes(wrongGuess)) return 0;
  own.hashes.push(wrongGuess);
  values.set("guesses", [...all.filter((other) => other !== own), own].slice(-maxAddresses));
  return 0;
}
