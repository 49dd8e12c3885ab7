/* What the Windows test programs share. They report on standard output, a line for each fact, with data in hex. */
#include <windows.h>
#include <dde.h>
#include <ddeml.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

#define SAY(...) (printf(__VA_ARGS__), putchar('\n'), fflush(stdout))

static inline void say_bytes(const char *label, const void *bytes, size_t size) {
  printf("%s ", label);
  for (size_t at = 0; at < size; at++) printf("%02x", ((const BYTE *)bytes)[at]);
  SAY("%s", "");
}

static inline char *to_ansi(const WCHAR *text) {
  int size = WideCharToMultiByte(CP_ACP, 0, text, -1, NULL, 0, NULL, NULL);
  char *ansi = malloc(size);
  WideCharToMultiByte(CP_ACP, 0, text, -1, ansi, size, NULL, NULL);
  return ansi;
}

/* One source gives an ANSI and a Unicode program. Arguments are wide in both. */
#ifdef PEER_ANSI
typedef char Letter;
#define TEXT_OF(wide) to_ansi(wide)
#define SIZE_OF(text) (strlen(text) + 1)
#define INITIALIZE DdeInitializeA
#define STRING_HANDLE(instance, wide) DdeCreateStringHandleA(instance, to_ansi(wide), CP_WINANSI)
#else
typedef WCHAR Letter;
#define TEXT_OF(wide) (wide)
#define SIZE_OF(text) ((wcslen(text) + 1) * sizeof(WCHAR))
#define INITIALIZE DdeInitializeW
#define STRING_HANDLE(instance, wide) DdeCreateStringHandleW(instance, wide, CP_WINUNICODE)
#endif

static inline double now_ms(void) {
  LARGE_INTEGER count, frequency;
  QueryPerformanceCounter(&count);
  QueryPerformanceFrequency(&frequency);
  return 1000.0 * count.QuadPart / frequency.QuadPart;
}

/* Dispatches what is waiting, or what comes within the time. */
static inline void pump(DWORD milliseconds) {
  MSG message;
  MsgWaitForMultipleObjectsEx(0, NULL, milliseconds, QS_ALLINPUT, MWMO_INPUTAVAILABLE);
  while (PeekMessageW(&message, NULL, 0, 0, PM_REMOVE)) DispatchMessageW(&message);
}

static inline void pump_for(double milliseconds) {
  for (double end = now_ms() + milliseconds; now_ms() < end;) pump(1);
}

/* Takes this long on average. A sleep lasts at least a tick, 15.6 ms on Windows, so the next ones make up for it. */
static inline void take_time(double milliseconds) {
  static double overslept;
  double start = now_ms();
  if (overslept < milliseconds) Sleep((DWORD)milliseconds);
  overslept = min(overslept + now_ms() - start - milliseconds, 20);
}

/* Wine copies a posted block and leaves the original to the sender. On Windows it passes to the receiver. */
static inline void posted(HGLOBAL block) {
  static int wine = -1;
  if (wine < 0) wine = GetProcAddress(GetModuleHandleW(L"ntdll"), "wine_get_version") != NULL;
  if (wine && block) GlobalFree(block);
}

static inline HWND new_window(const WCHAR *name, WNDPROC procedure) {
  WNDCLASSW type = {.lpfnWndProc = procedure, .lpszClassName = name};
  RegisterClassW(&type);
  return CreateWindowW(name, NULL, WS_POPUP, 0, 0, 0, 0, NULL, NULL, NULL, NULL);
}

static inline DWORD WINAPI await_end_of_input(void *unused) {
  (void)unused;
  while (getchar() != EOF) {}
  TerminateProcess(GetCurrentProcess(), 0);
  return 0;
}

/* A server must not outlive the test that started it. */
static inline int serve_until_input_ends(void) {
  CreateThread(NULL, 0, await_end_of_input, NULL, 0, NULL);
  SAY("ready %lu", GetCurrentProcessId());
  for (;;) pump(INFINITE);
  return 0;
}

/* Sleeps until a message comes, and then takes this long to wake. */
static inline void stay_drowsy(int milliseconds) {
  CreateThread(NULL, 0, await_end_of_input, NULL, 0, NULL);
  pump(0);
  SAY("ready");
  for (;;) {
    MsgWaitForMultipleObjectsEx(0, NULL, INFINITE, QS_ALLINPUT, MWMO_INPUTAVAILABLE);
    Sleep(milliseconds);
    pump(0);
  }
}
