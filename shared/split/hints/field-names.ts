// What a field's name suggests that it holds.

const ENTITIES =
  'patient|subject|participant|person|individual|speaker|user|customer|client|author|writer|rider|household|family|' +
  'case|study|lesion|slide|video|recording|session|encounter|admission|group';
const ID_WORDS = 'id|key|no|number|code|uid|uuid';

const ENTITY_ID = new RegExp(
  `(?:^|[^a-z])(?:(?:${ENTITIES})[\\W_]?(?:instance[\\W_]?)?(?:${ID_WORDS})|id[\\W_](?:${ENTITIES})|pid|mrn)$`,
);
const BARE_ENTITY = new RegExp(`(?:^|\\.)(?:${ENTITIES})(?:[\\W_]?name)?$`);
const ENTITY_IN_PATH = new RegExp(`^(${ENTITIES}|sub|pat|spk)[_ -]?\\d+$`, 'i');
const IN_FULL: Record<string, string> = { sub: 'subject', pat: 'patient', spk: 'speaker' };

const inLowerCase = (name: string) =>
  name
    .trim()
    .replace(/([a-z])([A-Z])/g, '$1_$2')
    .toLowerCase();

/**
 * How many values a field must have to be taken for the id of a patient, a speaker or the like, or undefined if its
 * name does not suggest one. A `subject` or a `study_name` with few values is more likely a class.
 */
export function fewestIdsFor(name: string): number | undefined {
  const lower = inLowerCase(name);
  return ENTITY_ID.test(lower) ? 4 : BARE_ENTITY.test(lower) ? 10 : undefined;
}

export function isLabelName(name: string): boolean {
  return /(^|[\W_])(labels?|class|cls|category|species|target|y|outcome|diagnosis)$/i.test(name);
}

/** `patient` for a part of a path such as `patient_012`. */
export function entityNamedBy(part: string): string | undefined {
  const word = ENTITY_IN_PATH.exec(part)?.[1]?.toLowerCase();
  return word && (IN_FULL[word] ?? word);
}
