// biome-ignore-all lint/suspicious/noEmptyInterface: only an interface can be augmented.

// A feature adds its own fields to these by module augmentation, so the loop's types name no feature.

/** Joins the options of `defineAgent`. */
// biome-ignore lint/correctness/noUnusedVariables: the augmentations use it.
export interface FeatureOptions<STATE> {}

/** Joins the context that a tool gets. */
export interface FeatureToolContext {}

/** Joins the services that a run gets from its host. */
export interface FeatureServices {}

/** Joins each stop on the way to the agent in charge. */
export interface FeatureRouteStop {}
