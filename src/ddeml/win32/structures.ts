// Sizes and offsets by the size of a pointer. A test compares them with the compiler's, for both.

export const STRUCTURES = {
  4: { MSG: 28, CONVINFO: 96, wStatus: 36, hwnd: 88, hwndPartner: 92 },
  8: { MSG: 48, CONVINFO: 144, wStatus: 64, hwnd: 128, hwndPartner: 136 },
} as const;
