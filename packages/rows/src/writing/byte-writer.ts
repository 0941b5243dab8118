const BILLION = 1e9;
/** Past this length, a native call beats a loop. */
const LONG_TEXT = 48;

/** A buffer that grows. To undo what was written, lower `length`. */
export class ByteWriter {
  bytes: Buffer;
  view: DataView;
  length = 0;

  constructor(capacity = 65_536) {
    this.bytes = Buffer.allocUnsafeSlow(capacity);
    this.view = new DataView(this.bytes.buffer);
  }

  /** Makes room for `count` more bytes. It may replace `bytes` and `view`. */
  reserve(count: number): void {
    if (this.length + count > this.bytes.length) this.moveTo(Math.max(this.length + count, this.bytes.length * 2));
  }

  private moveTo(capacity: number): void {
    const bytes = Buffer.allocUnsafeSlow(capacity);
    this.bytes.copy(bytes, 0, 0, this.length);
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer);
  }

  /** Hands over what was written, without copying it, and starts again in new memory. */
  take(): Buffer {
    const written = this.bytes.subarray(0, this.length);
    this.length = 0;
    this.moveTo(Math.max(4096, Math.min(this.bytes.length, written.length * 2)));
    return written;
  }

  byte(value: number): void {
    this.reserve(1);
    this.bytes[this.length++] = value;
  }

  raw(source: Uint8Array): void {
    this.reserve(source.length);
    this.bytes.set(source, this.length);
    this.length += source.length;
  }

  /** Writes UTF-8. A lone surrogate becomes U+FFFD. */
  text(text: string): void {
    const count = text.length;
    this.reserve(count > 65_536 ? Buffer.byteLength(text) : count * 3);
    const { bytes, length } = this;
    let i = 0;
    if (count < LONG_TEXT) {
      for (; i < count; i++) {
        const unit = text.charCodeAt(i);
        if (unit > 127) break;
        bytes[length + i] = unit;
      }
    }
    this.length += i === count ? count : bytes.write(text, length);
  }

  /** Writes one code unit that is not a surrogate as UTF-8. */
  character(unit: number): void {
    this.reserve(3);
    const { bytes } = this;
    if (unit < 0x80) {
      bytes[this.length++] = unit;
      return;
    }
    if (unit < 0x800) bytes[this.length++] = 0xc0 | (unit >> 6);
    else {
      bytes[this.length++] = 0xe0 | (unit >> 12);
      bytes[this.length++] = 0x80 | ((unit >> 6) & 63);
    }
    bytes[this.length++] = 0x80 | (unit & 63);
  }

  /** Writes a safe integer in decimal. */
  integer(value: number): void {
    this.reserve(17);
    let size = value;
    if (value < 0) {
      this.bytes[this.length++] = 45;
      size = -value;
    }
    if (size < BILLION) {
      this.digits(size, digitCount(size));
      return;
    }
    const high = Math.floor(size / BILLION);
    this.digits(high, digitCount(high));
    this.digits(size - high * BILLION, 9);
  }

  /** Writes exactly `count` digits of a value below 2^31, in room that was reserved. */
  digits(value: number, count: number): void {
    const { bytes, length } = this;
    let rest = value | 0;
    for (let at = length + count - 1; at >= length; at--) {
      const next = (rest / 10) | 0;
      bytes[at] = 48 + rest - next * 10;
      rest = next;
    }
    this.length = length + count;
  }
}

function digitCount(value: number): number {
  if (value < 1e4) return value < 100 ? (value < 10 ? 1 : 2) : value < 1e3 ? 3 : 4;
  if (value < 1e6) return value < 1e5 ? 5 : 6;
  return value < 1e8 ? (value < 1e7 ? 7 : 8) : 9;
}
