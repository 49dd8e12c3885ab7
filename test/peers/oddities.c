/*
 * oddities deaf: has a top-level window, and never takes a message, as some of Outlook's threads.
 * oddities busy MS: has a top-level window, and looks at its messages this often, as a program that is hard at work.
 * oddities drowsy MS: has a top-level window, sleeps until a message comes, and then takes this long to wake.
 * oddities suspended at-once|slowly: is deaf, like a suspended Store app. The model of Windows reads from the window's
 *   properties that a connect passes it, and how a ping fails. It wakes for a moment at each line of its input.
 * oddities logoff PROCESS: ends a process as a logoff does, as soon as its windows have answered WM_ENDSESSION.
 * oddities close PROCESS post|send: gives WM_CLOSE to each top-level window of a process, and reports how many.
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

static DWORD victim;
static UINT message_to_victim;
static BOOL sends;
static int told;

static BOOL CALLBACK tell_window(HWND window, LPARAM reason) {
  DWORD process = 0;
  GetWindowThreadProcessId(window, &process);
  if (process != victim) return TRUE;
  WPARAM session_ends = message_to_victim == WM_ENDSESSION;
  if (sends) SendMessageTimeoutW(window, message_to_victim, session_ends, reason, SMTO_NORMAL, 5000, NULL);
  else PostMessageW(window, message_to_victim, session_ends, reason);
  told++;
  return TRUE;
}

static void tell_all(UINT message, LPARAM reason) {
  message_to_victim = message;
  EnumWindows(tell_window, reason);
}

static int close_all(const WCHAR *process, const WCHAR *how) {
  victim = _wtoi(process);
  sends = !wcscmp(how, L"send");
  tell_all(WM_CLOSE, 0);
  SAY("%d", told);
  return 0;
}

static int log_off(const WCHAR *process) {
  victim = _wtoi(process);
  sends = TRUE;
  HANDLE handle = OpenProcess(PROCESS_TERMINATE, FALSE, victim);
  tell_all(WM_QUERYENDSESSION, ENDSESSION_LOGOFF);
  tell_all(WM_ENDSESSION, ENDSESSION_LOGOFF);
  TerminateProcess(handle, DBG_TERMINATE_PROCESS);
  return 0;
}

static int stay_suspended(HWND window, const WCHAR *how) {
  SetPropW(window, L"suspended", (HANDLE)1);
  SetPropW(window, how, (HANDLE)1);
  do {
    pump(0);
    SAY("awake");
    /* Wine passes a window only once it has taken no messages for 5 s. */
    Sleep(5500);
    SAY("ready");
  } while (getchar() != EOF);
  return 0;
}

static void stay_busy(int milliseconds) {
  CreateThread(NULL, 0, await_end_of_input, NULL, 0, NULL);
  SAY("ready");
  for (;;) pump(0), Sleep(milliseconds);
}

int wmain(int count, WCHAR **arguments) {
  if (!wcscmp(arguments[1], L"close")) return close_all(arguments[2], arguments[3]);
  if (!wcscmp(arguments[1], L"logoff")) return log_off(arguments[2]);
  HWND window = new_window(L"Oddities", procedure);
  if (!wcscmp(arguments[1], L"suspended")) return stay_suspended(window, arguments[2]);
  if (!wcscmp(arguments[1], L"busy")) stay_busy(_wtoi(arguments[2]));
  if (!wcscmp(arguments[1], L"drowsy")) stay_drowsy(_wtoi(arguments[2]));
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
