import type { Settings } from '../../job/settings.js';
import { fanOut, single } from '../../stage/stage.js';
import { linkRequests, linksOf } from '../exchange/link-keys.js';
import { CONTENT_FIELD } from '../../formats/format.js';
import type { Assigner } from './assigner.js';

/** Gives an assigner that works on groups their keys: the `--group` fields, or the components of `--link`. */
export const withGrouping = (assigner: Assigner, settings: Settings): Assigner => ({
  ...assigner,
  keys: { ...assigner.keys, ...linkRequests(settings) },
  async schedule(context, plan, statistics) {
    const hasIds = linksOf(settings).some(({ fields }) =>
      fields.every(({ name, hasForm }) => !hasForm && name !== CONTENT_FIELD),
    );
    return [
      ...(settings.link ? (await (await import('./links/graph.js')).openGraph(context)).stages() : []),
      ...(await assigner.schedule(context, plan, statistics)),
      ...(hasIds ? [fanOut('survey-spellings', statistics.shards), single('plan-spellings')] : []),
    ];
  },
  async complete(context, manifest) {
    await assigner.complete?.(context, manifest);
    if (settings.link) await (await import('./links/components.js')).explainGiant(context, manifest);
    await (await import('./spellings.js')).warnOfSpellings(context, manifest);
  },
  keepsTogether: true,
  needsNoOrder: true,
  guarantees: { ...assigner.guarantees, group: settings.group, links: settings.link },
});
