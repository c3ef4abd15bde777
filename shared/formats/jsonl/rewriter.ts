import type { Column } from '../../fields/column.js';
import { LF } from '../text/ascii.js';
import { TextBuilder } from '../text/text-builder.js';
import { writeOnOneLine } from '../json/cells.js';
import { JsonEditor, type JsonEdits } from '../json/editor.js';
import type { BufferedRecord, Rewriter } from '../line-based/packer.js';

export class JsonlRewriter implements Rewriter {
  readonly changesAll: boolean;
  private readonly removesFields: boolean;
  private readonly editor: JsonEditor;
  private readonly edited = new TextBuilder();

  constructor(
    edits: JsonEdits,
    private readonly spansLines: boolean,
    file: string,
  ) {
    this.removesFields = edits.keep !== undefined || edits.drop.length > 0;
    this.changesAll = this.removesFields || edits.added.length > 0;
    this.editor = new JsonEditor(edits, file);
  }

  write({ bytes, start, end, isPlain, index }: BufferedRecord, added: readonly Column[], out: TextBuilder): void {
    const { editor, edited } = this;
    if (!this.removesFields) {
      if (this.spansLines) writeOnOneLine(bytes, start, end, out);
      else out.add(bytes, start, isPlain ? end - 1 : end);
      editor.addFields(added, index, out);
    } else if (this.spansLines) {
      edited.clear();
      editor.edit(bytes, start, added, index, edited);
      writeOnOneLine(edited.bytes, 0, edited.length, out);
    } else {
      editor.edit(bytes, start, added, index, out);
    }
    out.addByte(LF);
  }
}
