/*
 * oddities deaf: has a top-level window, and never takes a message, as some of Outlook's threads.
 * oddities poke SERVICE TOPIC: pokes "x" with no item, as mIRC's topics allow, and reports the answer.
 */
#include "peer.h"

static HWND server;

static LRESULT CALLBACK procedure(HWND window, UINT message, WPARAM sender, LPARAM packed) {
  UINT_PTR status, item;
  if (message != WM_DDE_ACK) return DefWindowProcW(window, message, sender, packed);
  if (!server) return server = (HWND)sender, 0;
  UnpackDDElParam(message, packed, &status, &item);
  SAY("%s", status & DDE_FACK ? "ok" : "refused");
  PostMessageW(server, WM_DDE_TERMINATE, (WPARAM)window, 0);
  exit(0);
}

int wmain(int count, WCHAR **arguments) {
  HWND window = new_window(L"Oddities", procedure);
  if (count == 2) return SAY("ready"), await_end_of_input(NULL);
  LPARAM names = MAKELPARAM(GlobalAddAtomW(arguments[2]), GlobalAddAtomW(arguments[3]));
  SendMessageTimeoutW(HWND_BROADCAST, WM_DDE_INITIATE, (WPARAM)window, names, SMTO_ABORTIFHUNG, 5000, NULL);
  if (!server) return 3;
  HGLOBAL block = GlobalAlloc(GHND, offsetof(DDEPOKE, Value) + 2);
  DDEPOKE *poke = GlobalLock(block);
  poke->cfFormat = CF_TEXT;
  poke->Value[0] = 'x';
  GlobalUnlock(block);
  PostMessageW(server, WM_DDE_POKE, (WPARAM)window, PackDDElParam(WM_DDE_POKE, (UINT_PTR)block, 0));
  pump_for(15000);
  return 4;
}
