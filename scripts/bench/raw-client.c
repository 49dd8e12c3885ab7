/*
 * Times a server: raw-client SERVICE STEP COUNT ..., where a step is time-requests or time-advises.
 * It checks each value, and reports milliseconds. It is written on the WM_DDE messages, since Wine's DDEML client cannot
 * make requests of a DDEML server back to back.
 */
#include "../../test/peers/peer.h"

static HWND window, server;
static int answers, replies, updates;

static void on_data(HGLOBAL block) {
  DDEDATA *data = GlobalLock(block);
  const char *text = (const char *)data + offsetof(DDEDATA, Value);
  if (data->fResponse ? strcmp(text, "1.0842\r\n") != 0 : atoi(text) != updates) exit(3);
  if (data->fResponse) replies++;
  else updates++;
  GlobalUnlock(block);
  GlobalFree(block);
}

static LRESULT CALLBACK procedure(HWND self, UINT message, WPARAM sender, LPARAM packed) {
  UINT_PTR low, high;
  if (message != WM_DDE_ACK && message != WM_DDE_DATA) return DefWindowProcW(self, message, sender, packed);
  if (!server) return server = (HWND)sender, 0;
  UnpackDDElParam(message, packed, &low, &high);
  FreeDDElParam(message, packed);
  if (message == WM_DDE_ACK) answers++;
  else on_data((HGLOBAL)low), GlobalDeleteAtom(high);
  return 0;
}

static void await(const int *counter, int wanted) {
  MSG message;
  while (*counter < wanted && GetMessageW(&message, NULL, 0, 0) > 0) DispatchMessageW(&message);
}

static void post_block(UINT message, const void *bytes, size_t size, const WCHAR *item) {
  HGLOBAL block = GlobalAlloc(GHND, size);
  memcpy(GlobalLock(block), bytes, size);
  GlobalUnlock(block);
  LPARAM packed = item ? PackDDElParam(message, (UINT_PTR)block, GlobalAddAtomW(item)) : (LPARAM)block;
  PostMessageW(server, message, (WPARAM)window, packed);
  await(&answers, answers + 1);
}

static void time_requests(int count) {
  for (replies = 0; replies < count; await(&replies, replies + 1)) {
    PostMessageW(server, WM_DDE_REQUEST, (WPARAM)window, MAKELPARAM(CF_TEXT, GlobalAddAtomW(L"Price")));
  }
}

static void time_advises(int count) {
  WCHAR command[32] = {0};
  swprintf(command, 32, L"[Flood %d]", count);
  updates = 0;
  post_block(WM_DDE_EXECUTE, command, (wcslen(command) + 1) * sizeof(WCHAR), NULL);
  await(&updates, count);
}

int wmain(int count, WCHAR **arguments) {
  if (count < 2) return 2;
  window = new_window(L"Timer", procedure);
  LPARAM names = MAKELPARAM(GlobalAddAtomW(arguments[1]), GlobalAddAtomW(L"Data"));
  SendMessageTimeoutW(HWND_BROADCAST, WM_DDE_INITIATE, (WPARAM)window, names, SMTO_ABORTIFHUNG, 5000, NULL);
  if (!server) return 3;
  post_block(WM_DDE_ADVISE, &(DDEADVISE){.cfFormat = CF_TEXT}, sizeof(DDEADVISE), L"Tick");
  for (int at = 2; at + 1 < count; at += 2) {
    double start = now_ms();
    (wcscmp(arguments[at], L"time-requests") ? time_advises : time_requests)(_wtoi(arguments[at + 1]));
    SAY("%f", now_ms() - start);
  }
  PostMessageW(server, WM_DDE_TERMINATE, (WPARAM)window, 0);
  return 0;
}
