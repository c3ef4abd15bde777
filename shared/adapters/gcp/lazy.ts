/** Makes a value at its first use. A failure is not kept, so that a long-lived instance recovers from it. */
export function lazy<T>(make: () => Promise<T>) {
  let value: Promise<T> | undefined;
  const get = () =>
    (value ??= make().catch((error: unknown) => {
      value = undefined;
      throw error;
    }));
  return Object.assign(get, {
    /** The value if it has been asked for and could be made. */
    existing: async () => value?.catch(() => undefined),
  });
}
