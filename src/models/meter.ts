/** Keeps the count of what a user's calls cost the site. */
export interface Meter {
  /** Throws if a budget is used up. */
  check(): Promise<void>;
  add(tokens: number): void;
}
