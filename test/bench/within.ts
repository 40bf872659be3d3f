/** The promise's value, or an error that names what took too long. */
export function within(ms, what, promise) {
  const late = Promise.withResolvers();
  const timer = setTimeout(() => late.reject(new Error(`${what} took more than ${ms / 1000} s.`)), ms);
  return Promise.race([promise, late.promise]).finally(() => clearTimeout(timer));
}
