/** The functions that several features have attached to the same named points, in the order of the features. */
export class Hooks<POINTS extends object> {
  readonly #sets: Partial<POINTS>[];

  constructor(sets: (Partial<POINTS> | undefined)[] = []) {
    this.#sets = sets.filter((set) => set !== undefined);
  }

  all<NAME extends keyof POINTS>(name: NAME): NonNullable<POINTS[NAME]>[] {
    return this.#sets.map((set) => set[name]).filter((hook) => hook != null) as NonNullable<POINTS[NAME]>[];
  }

  has(name: keyof POINTS): boolean {
    return this.#sets.some((set) => set[name] !== undefined);
  }
}
