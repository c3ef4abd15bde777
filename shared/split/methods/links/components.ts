// Finds the connected components of a graph whose nodes are the records' positions, one range of positions at a time.
// If one range holds all records, that is a union-find. Otherwise the ranges take turns at the two steps of Kiveris et
// al., "Connected components in MapReduce and beyond" (2014), until each component is a star around its first record.
//
// Each edge also carries an id of 64 bits, and a component takes the least of its edges' ids.

/** An edge is its later node and its earlier one, as two doubles, and then the two words of its id. */
export const EDGE_BYTES = 24;

export type EmitEdge = (later: number, earlier: number, idHigh: number, idLow: number) => void;

/** The sets of one range of nodes that the edges within the range join. */
export class RangeSets {
  /** Per node: its parent plus one, or 0 if no edge has it. A set's root is its first node. */
  private readonly parents: Int32Array;
  /** Each node's id, as two words with their bits inverted, so that fresh zeroed memory means no id. */
  readonly invertedIds: Uint32Array;
  /** Per node: its first neighbour before the range, plus one, or 0. */
  private readonly before: Float64Array;

  constructor(
    private readonly start: number,
    private readonly end: number,
  ) {
    this.parents = new Int32Array(end - start);
    this.invertedIds = new Uint32Array(2 * (end - start));
    this.before = new Float64Array(start > 0 ? end - start : 0);
  }

  /** Takes edges that have a node in the range. */
  add(edges: Float64Array): void {
    const { start, end, parents, before } = this;
    const words = new Uint32Array(edges.buffer, edges.byteOffset, 2 * edges.length);
    for (let at = 0; at < edges.length; at += 3) {
      const later = edges[at]!;
      const earlier = edges[at + 1]!;
      const high = ~words[2 * at + 4]! >>> 0;
      const low = ~words[2 * at + 5]! >>> 0;
      // Most edges bring a new node to a set. It has no id yet, and not reading that spares a miss of the cache.
      if (later < end && earlier >= start && earlier < later && parents[(later - start) | 0] === 0) {
        const root = this.find((earlier - start) | 0);
        parents[(later - start) | 0] = root + 1;
        this.lowerId(root, high, low);
        continue;
      }
      const node = this.find((later < end ? later : earlier) - start);
      let root = node;
      if (earlier < start) {
        if (before[root] === 0 || earlier < before[root]! - 1) before[root] = earlier + 1;
      } else if (later < end) {
        const other = this.find(earlier - start);
        root = Math.min(node, other);
        const child = Math.max(node, other);
        if (child !== root) {
          parents[child] = root + 1;
          this.lowerId(root, this.invertedIds[2 * child]!, this.invertedIds[2 * child + 1]!);
          if (start > 0 && before[child] !== 0 && (before[root] === 0 || before[child]! < before[root]!))
            before[root] = before[child]!;
        }
      }
      this.lowerId(root, high, low);
    }
  }

  /**
   * Goes over the same edges again, and joins each neighbour outside the range to its set's least node instead: the
   * earlier neighbours in a small-star step, and the later ones in a large-star step. Says whether any edge changed.
   */
  redirect(edges: Float64Array, step: 'small' | 'large', emit: EmitEdge): boolean {
    const { start, end } = this;
    let hasChanged = false;
    for (let at = 0; at < edges.length; at += 3) {
      const [later, earlier] = [edges[at]!, edges[at + 1]!];
      if (step === 'small' ? earlier >= start : later < end) continue;
      const root = this.find((step === 'small' ? later : earlier) - start);
      const least = this.leastOf(root);
      if (least !== earlier) hasChanged = true;
      if (step === 'large' || least !== earlier) this.emit(step === 'small' ? earlier : later, least, root, emit);
    }
    return hasChanged;
  }

  /** Gives the edges that hold each set together, for its nodes from `from` up to `to`. */
  emitMembers(step: 'small' | 'large', from: number, to: number, emit: EmitEdge): void {
    for (let node = from - this.start; node < to - this.start; node++) {
      if (this.parents[node] === 0) continue;
      const root = this.find(node);
      const least = this.leastOf(root);
      // A star's centre gets an edge to itself, or its own range would not learn the id.
      if (this.start + node === least) {
        if (step === 'large') this.emit(least, least, root, emit);
      } else if (step === 'small') this.emit(this.start + node, least, root, emit);
      else if (node !== root) this.emit(this.start + node, this.start + root, root, emit);
    }
  }

  /** Gives every node the id of its set, in `invertedIds`. */
  spreadIds(): void {
    const { parents, invertedIds } = this;
    for (let node = 0; node < parents.length; node++) {
      // A parent comes before its child, and so has its id already.
      const parent = parents[node]! - 1;
      if (parent < 0) continue;
      invertedIds[2 * node] = invertedIds[2 * parent]!;
      invertedIds[2 * node + 1] = invertedIds[2 * parent + 1]!;
    }
  }

  private find(node: number): number {
    const { parents } = this;
    if (parents[node] === 0) parents[node] = node + 1;
    while (parents[node] !== node + 1) node = (parents[node] = parents[parents[node]! - 1]!) - 1;
    return node;
  }

  private leastOf(root: number): number {
    return this.start > 0 && this.before[root] !== 0 ? this.before[root]! - 1 : this.start + root;
  }

  private lowerId(root: number, high: number, low: number): void {
    const ids = this.invertedIds;
    if (high < ids[2 * root]! || (high === ids[2 * root] && low <= ids[2 * root + 1]!)) return;
    ids[2 * root] = high;
    ids[2 * root + 1] = low;
  }

  private emit(later: number, earlier: number, root: number, emit: EmitEdge): void {
    emit(later, earlier, ~this.invertedIds[2 * root]!, ~this.invertedIds[2 * root + 1]!);
  }
}
