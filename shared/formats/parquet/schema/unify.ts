import { Repetition } from '../encoding/constants.js';
import { ArrowType } from './arrow.js';
import { sameJson, type ArrowHint, type Field } from './field.js';
import { fieldOf, MAX_DECIMAL_DIGITS, scalarOf, widthOf, type Scalar } from './scalar.js';
import { nodeOf, repeatedChild } from './tree.js';

/** The type that writers give a column in which they saw only nulls. */
export function isNullType(field: Field): boolean {
  return !field.children && field.repetition === Repetition.Optional && scalarOf(field).is === 'null';
}

/** For each child of `a`, its match in `b`: by name, except in the levels of a list, which writers name as they like. */
export function pairChildren(a: Field, b: Field, inList: boolean): Field[] | undefined {
  const [ours = [], theirs = []] = [a.children, b.children];
  if (ours.length === 1 && theirs.length === 1 && (inList || repeatedChild(a))) return theirs;
  if (ours.every((child, index) => child.name === theirs[index]?.name)) return theirs.slice(0, ours.length);
  const matches = ours.flatMap((child) => theirs.find(({ name }) => name === child.name) ?? []);
  return new Set(matches).size === ours.length ? matches : undefined;
}

/** An int64 fits a float64 only up to 2^53, and a time a finer unit only within its range: writing checks each value. */
function widerScalar(a: Scalar, b: Scalar): Scalar | undefined {
  if (a.is === 'integer' && b.is === 'integer') {
    const signed = a.signed || b.signed;
    const bits = Math.max(...[a, b].map((one) => (one.signed === signed ? one.bits : one.bits * 2)));
    return { is: 'integer', signed, bits: Math.min(bits, 64) };
  }
  if (a.is === 'float' && b.is === 'float') return a.bits > b.bits ? a : b;
  if ([a.is, b.is].sort().join() === 'float,integer') return { is: 'float', bits: 64 };
  if (a.is === 'decimal' && b.is === 'decimal') {
    const scale = Math.max(a.scale, b.scale);
    const precision = scale + Math.max(a.precision - a.scale, b.precision - b.scale);
    return precision <= MAX_DECIMAL_DIGITS ? { is: 'decimal', precision, scale } : undefined;
  }
  if ('digits' in a && 'digits' in b && a.is === b.is && (a.is === 'time' || a.utc === b.utc)) {
    return a.digits >= b.digits ? a : b;
  }
  return undefined;
}

export function durationUnit({ arrow }: Field): number | undefined {
  return arrow?.type === ArrowType.Duration ? Number(arrow.parameters[0]) : undefined;
}

/** The Arrow type that holds for both of two fields with one Parquet type. */
function commonHint(a: Field, b: Field): ArrowHint | undefined {
  if (!a.arrow || !b.arrow) return undefined;
  const [ours, theirs] = [a.arrow.dictionary, b.arrow.dictionary];
  const wide = ours && theirs && { bits: 32, signed: 1, ordered: ours.ordered & theirs.ordered };
  const sameType = sameJson([a.arrow.type, a.arrow.parameters], [b.arrow.type, b.arrow.parameters]);
  return sameType ? { ...a.arrow, dictionary: sameJson(ours, theirs) ? ours : wide } : undefined;
}

function unifyLeaves(a: Field, b: Field): Field | undefined {
  if (durationUnit(a) !== durationUnit(b)) return undefined;
  const [ours, theirs] = [scalarOf(a), scalarOf(b)];
  // Bytes may have an annotation that we do not know, such as a geometry with its coordinate system.
  const annotationsAgree = ours.is !== 'bytes' || (a.logical === b.logical && a.converted === b.converted);
  if (sameJson(ours, theirs) && a.physical === b.physical && widthOf(a) === widthOf(b) && annotationsAgree) {
    return { ...a, arrow: commonHint(a, b) };
  }
  const wider = widerScalar(ours, theirs);
  if (!wider) return undefined;
  if (sameJson(wider, ours)) return a;
  return sameJson(wider, theirs) ? b : fieldOf(a.name, wider);
}

function unifyGroups(a: Field, b: Field, inList: boolean): Field | undefined {
  const matches = pairChildren(a, b, inList);
  const isList = repeatedChild(a) !== undefined;
  if (!matches || matches.length !== b.children?.length || isList !== (repeatedChild(b) !== undefined))
    return undefined;
  const children = matches.flatMap((match, index) => unifyFields(a.children![index]!, match, isList) ?? []);
  if (children.length < matches.length) return undefined;
  // The same groups can mean a list of values or, under older names, a list of structs.
  if (isList && nodeOf(a).children[0]?.is !== nodeOf(b).children[0]?.is && !hasNullType(a) && !hasNullType(b)) {
    return undefined;
  }
  return { ...a, children, arrow: commonHint(a, b) };
}

function hasNullType(field: Field): boolean {
  return field.children?.some(hasNullType) ?? isNullType(field);
}

/** A field, with the names of `a`, that holds the values of both unchanged. Undefined if there is none. */
export function unifyFields(a: Field, b: Field, inList = false): Field | undefined {
  const repetition = Math.max(a.repetition, b.repetition);
  if (repetition === Repetition.Repeated && a.repetition !== b.repetition) return undefined;
  let unified: Field | undefined;
  if (isNullType(a) || isNullType(b)) unified = isNullType(b) ? a : b;
  else if (a.children && b.children) unified = unifyGroups(a, b, inList);
  else if (!a.children && !b.children) unified = unifyLeaves(a, b);
  return unified && { ...unified, name: a.name, id: a.id, repetition };
}
