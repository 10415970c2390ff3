/** What the classes of one pool are owed, or owe. */
export interface StoredCredit {
  pool: string;
  savedAt: number;
  accounts: { className: string; yardstick: string; credit: number; meanCost?: number }[];
}
