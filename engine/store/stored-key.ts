/** A key, as a list shows it. */
export interface StoredKey {
  key: string;
  size: number;
  /** By the store's own clock. */
  writtenAt: Date;
  /** Differs whenever the content may. */
  stamp: string;
}
