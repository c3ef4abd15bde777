import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { Crc32c } from '../../base/checksum.js';
import { errorCode } from '../../base/errors.js';
import type { FileWriter, WriteResult } from '../../ports.js';
import { onDisk } from './errors.js';
import { versionOf } from './source.js';

/** Writes under a temporary name, then links the file into place, which fails if the name is taken. */
export class DiskWriter implements FileWriter {
  private readonly partial: string;
  private readonly checksum = new Crc32c();
  private descriptor?: number;
  private bytes = 0;

  constructor(
    private readonly uri: string,
    partialFolder = path.dirname(uri),
  ) {
    this.partial = path.join(partialFolder, `.${randomUUID()}.partial`);
  }

  async write(bytes: Uint8Array): Promise<void> {
    this.checksum.update(bytes);
    this.bytes += bytes.length;
    onDisk(this.uri, () => {
      const descriptor = this.open();
      for (let done = 0; done < bytes.length;) done += fs.writeSync(descriptor, bytes, done);
    });
  }

  async finish(): Promise<WriteResult> {
    try {
      return onDisk(this.uri, () => {
        const descriptor = this.open();
        this.descriptor = undefined;
        fs.closeSync(descriptor); // A network disk may report only now that it is full.
        const version = versionOf(fs.statSync(this.partial, { bigint: true }));
        fs.mkdirSync(path.dirname(this.uri), { recursive: true });
        const created = this.moveIntoPlace();
        return { created, bytes: this.bytes, crc32c: this.checksum.toString(), ...(created && { version }) };
      });
    } finally {
      this.removePartial();
    }
  }

  async abort(): Promise<void> {
    if (this.descriptor !== undefined) this.removePartial();
  }

  private open(): number {
    if (this.descriptor === undefined) fs.mkdirSync(path.dirname(this.partial), { recursive: true });
    return (this.descriptor ??= fs.openSync(this.partial, 'wx'));
  }

  private moveIntoPlace(): boolean {
    try {
      fs.linkSync(this.partial, this.uri);
    } catch (error) {
      if (errorCode(error) === 'EEXIST' || fs.existsSync(this.uri)) return false;
      fs.renameSync(this.partial, this.uri); // exFAT and many network disks have no hard links.
    }
    return true;
  }

  private removePartial(): void {
    const { descriptor } = this;
    this.descriptor = undefined;
    try {
      if (descriptor !== undefined) fs.closeSync(descriptor);
      fs.unlinkSync(this.partial);
    } catch {
      // It was renamed, or it will go with the job's working folder.
    }
  }
}
