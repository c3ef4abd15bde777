import { mapAll } from '../base/concurrency.js';
import type { Settings } from '../job/settings.js';
import type { ObjectStore } from '../ports.js';

/** A store with some methods replaced. The others, the optional ones too, are those of `store`. */
export function replaceMethods(store: ObjectStore, methods: Partial<ObjectStore>): ObjectStore {
  return new Proxy(store, {
    get(_, name: keyof ObjectStore) {
      const member: unknown = methods[name] ?? Reflect.get(store, name);
      return typeof member === 'function' ? (member.bind(store) as unknown) : member;
    },
  });
}

/** The store with the job's `--billing-project`. */
export function billed(store: ObjectStore, { billingProject }: Settings): ObjectStore {
  return (billingProject === undefined ? undefined : store.billedTo?.(billingProject)) ?? store;
}

export async function removeAllBelow(store: ObjectStore, folder: string): Promise<void> {
  const uris: string[] = [];
  for await (const { uri } of store.list(`${folder}/`)) uris.push(uri);
  await mapAll(uris, (uri) => store.remove(uri), 64);
}
