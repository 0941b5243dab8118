/** A seeded generator: the same seed gives the same numbers on every machine. */
export class Random {
  private state: number;

  /** Each `stream` of one seed is independent of the others. */
  constructor(seed: number, stream = 0) {
    this.state = Math.imul(seed ^ Math.imul(stream + 1, 0x85ebca6b), 0xc2b2ae35) ^ Math.floor(seed / 2 ** 32);
  }

  /** From 0, up to but without 1. */
  readonly next = (): number => {
    this.state = (this.state + 0x9e3779b9) | 0;
    const once = Math.imul(this.state ^ (this.state >>> 16), 0x21f0aaad);
    const twice = Math.imul(once ^ (once >>> 15), 0x735a2d97);
    return ((twice ^ (twice >>> 15)) >>> 0) / 2 ** 32;
  };

  /** Both ends are included. */
  between(least: number, most: number): number {
    return least + Math.floor(this.next() * (most - least + 1));
  }

  chance(probability: number): boolean {
    return this.next() < probability;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.between(0, items.length - 1)];
  }
}
