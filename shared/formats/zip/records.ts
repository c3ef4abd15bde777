// The numbers of the zip format, as in PKWARE's APPNOTE.

export const Signature = {
  local: 0x04034b50,
  descriptor: 0x08074b50,
  central: 0x02014b50,
  end64: 0x06064b50,
  locator64: 0x07064b50,
  end: 0x06054b50,
} as const;

/** Without names and extra fields. */
export const RecordBytes = { local: 30, central: 46, end64: 56, locator64: 20, end: 22 } as const;

/** The entry's CRC and size follow its data. */
export const HAS_DESCRIPTOR = 0x8;

export const IS_ENCRYPTED = 0x1;
export const HAS_UTF8_NAME = 0x800;

export const Method = { stored: 0, deflated: 8 } as const;

/** A size or offset of this or more is in the zip64 extra field. */
export const OVERFLOW = 0xffffffff;
export const ZIP64_FIELD = 1;

/** PyTorch starts each entry's data at a multiple of this, so that it can be mapped into memory. So do we. */
export const ALIGNMENT = 64;

export function descriptorBytes(headerOffset: number, dataBytes: number): 16 | 24 {
  return headerOffset >= OVERFLOW || dataBytes >= OVERFLOW ? 24 : 16;
}
