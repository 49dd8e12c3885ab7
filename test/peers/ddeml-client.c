/*
 * A DDEML client: ddeml-client SERVICE TOPIC STEP ARGUMENT ...
 * Each step takes one argument, and most report one line.
 *   format N|NAME   request ITEM   poke ITEM=TEXT   execute TEXT   link ITEM   warm ITEM   unlink ITEM
 *   wait N (reports that many updates)   hang MS   slow MS (for each update from then on, which it only counts)
 *   busy N (claims that so many other messages are in its queue)   exit CODE (with no goodbye)
 *   follow ITEM (links, reports updates until its input ends, unlinks, and leaves)
 *   time-requests N   time-advises N (both against raw-server; they check each value and report milliseconds)
 */
#include "peer.h"

#define TIMEOUT 15000

static DWORD instance;
static HCONV conversation;
static UINT format = CF_TEXT;
static int updates, counting, delay, taken;

static HWND own_window(void) {
  CONVINFO info = {.cb = sizeof info};
  DdeQueryConvInfo(conversation, QID_SYNC, &info);
  return info.hwnd;
}

/* The model of Windows reads this to know how full our queue is. */
static void publish_taken(void) { SetPropW(own_window(), L"taken", (HANDLE)(INT_PTR)++taken); }

static HDDEDATA CALLBACK callback(UINT type, UINT sent, HCONV from, HSZ topic, HSZ item, HDDEDATA data,
                                  ULONG_PTR data1, ULONG_PTR data2) {
  BYTE bytes[4096];
  (void)sent, (void)from, (void)topic, (void)item, (void)data1, (void)data2;
  if (type != XTYP_ADVDATA) return NULL;
  DWORD size = data ? DdeGetData(data, bytes, sizeof bytes, 0) : 0;
  if (!counting) say_bytes("update", bytes, size);
  else if (atoi((char *)bytes) != updates) exit(3);
  updates++;
  if (taken) take_time(delay), publish_taken();
  return (HDDEDATA)DDE_FACK;
}

static HDDEDATA transact(UINT type, const WCHAR *item, const void *bytes, size_t size, DWORD *status) {
  HSZ name = item ? STRING_HANDLE(instance, item) : NULL;
  HDDEDATA result = DdeClientTransaction((BYTE *)bytes, size, conversation, name, item ? format : 0, type, TIMEOUT, status);
  if (name) DdeFreeStringHandle(instance, name);
  return result;
}

static void report(UINT type, const WCHAR *item, const void *bytes, size_t size) {
  DWORD status = 0;
  transact(type, item, bytes, size, &status);
  SAY("%s", status & DDE_FACK ? "ok" : status & DDE_FBUSY ? "busy" : "refused");
}

static void request(const WCHAR *item) {
  BYTE bytes[4096];
  HDDEDATA data = transact(XTYP_REQUEST, item, NULL, 0, NULL);
  if (data) say_bytes("data", bytes, DdeGetData(data, bytes, sizeof bytes, 0));
  else SAY("refused");
  if (data) DdeFreeDataHandle(data);
  /* Under Wine a DDEML server follows its reply with an ACK, which would answer our next call. */
  pump_for(100);
}

static void await_updates(int wanted) {
  for (double end = now_ms() + 8 * TIMEOUT; updates < wanted; pump(100)) {
    if (now_ms() > end) exit(4);
  }
  updates = 0;
}

static DWORD WINAPI read_all_input(void *unused) {
  (void)unused;
  while (getchar() != EOF) {}
  return 0;
}

static void follow(const WCHAR *item) {
  report(XTYP_ADVSTART, item, NULL, 0);
  HANDLE reader = CreateThread(NULL, 0, read_all_input, NULL, 0, NULL);
  while (WaitForSingleObject(reader, 0) == WAIT_TIMEOUT) pump(20);
  /* Under Wine an update ends the wait for an answer. A request that succeeds shows that the server has had the stop. */
  transact(XTYP_ADVSTOP, item, NULL, 0, NULL);
  do pump_for(50);
  while (!transact(XTYP_REQUEST, L"Price", NULL, 0, NULL));
  /* Nor does DdeDisconnect wait for the server's goodbye, if any other message comes first. */
  CONVINFO info = {.cb = sizeof info};
  DdeQueryConvInfo(conversation, QID_SYNC, &info);
  DdeDisconnect(conversation);
  for (double end = now_ms() + TIMEOUT; IsWindow(info.hwndPartner) && now_ms() < end;) Sleep(5);
  exit(0);
}

static void time_requests(int count) {
  HSZ item = STRING_HANDLE(instance, L"Price");
  char text[16];
  double start = now_ms();
  for (int done = 0; done < count; done++) {
    HDDEDATA data = DdeClientTransaction(NULL, 0, conversation, item, CF_TEXT, XTYP_REQUEST, TIMEOUT, NULL);
    if (!data || !DdeGetData(data, (BYTE *)text, sizeof text, 0) || strcmp(text, "1.0842\r\n")) exit(3);
    DdeFreeDataHandle(data);
  }
  SAY("%f", now_ms() - start);
}

static void time_advises(int count) {
  WCHAR command[32];
  swprintf(command, 32, L"[Flood %d]", count);
  const Letter *text = TEXT_OF(command);
  counting = 1;
  transact(XTYP_ADVSTART, L"Tick", NULL, 0, NULL);
  double start = now_ms();
  transact(XTYP_EXECUTE, NULL, text, SIZE_OF(text), NULL);
  await_updates(count);
  SAY("%f", now_ms() - start);
}

static void step(const WCHAR *name, WCHAR *argument) {
  if (!wcscmp(name, L"format")) format = _wtoi(argument) ? (UINT)_wtoi(argument) : RegisterClipboardFormatW(argument);
  else if (!wcscmp(name, L"request")) request(argument);
  else if (!wcscmp(name, L"link")) report(XTYP_ADVSTART, argument, NULL, 0);
  else if (!wcscmp(name, L"warm")) report(XTYP_ADVSTART | XTYPF_NODATA, argument, NULL, 0);
  else if (!wcscmp(name, L"unlink")) report(XTYP_ADVSTOP, argument, NULL, 0);
  else if (!wcscmp(name, L"follow")) follow(argument);
  else if (!wcscmp(name, L"wait")) await_updates(_wtoi(argument));
  else if (!wcscmp(name, L"slow")) delay = _wtoi(argument), counting = 1, publish_taken();
  else if (!wcscmp(name, L"busy")) SetPropW(own_window(), L"others", (HANDLE)(INT_PTR)_wtoi(argument));
  else if (!wcscmp(name, L"exit")) TerminateProcess(GetCurrentProcess(), _wtoi(argument));
  else if (!wcscmp(name, L"hang")) Sleep(_wtoi(argument));
  else if (!wcscmp(name, L"time-requests")) time_requests(_wtoi(argument));
  else if (!wcscmp(name, L"time-advises")) time_advises(_wtoi(argument));
  else if (!wcscmp(name, L"execute")) {
    const Letter *text = TEXT_OF(argument);
    report(XTYP_EXECUTE, NULL, text, SIZE_OF(text));
  } else if (!wcscmp(name, L"poke")) {
    WCHAR *value = wcschr(argument, L'=');
    *value++ = 0;
    if (format == CF_UNICODETEXT) report(XTYP_POKE, argument, value, (wcslen(value) + 1) * sizeof(WCHAR));
    else report(XTYP_POKE, argument, to_ansi(value), strlen(to_ansi(value)) + 1);
  } else exit(2);
}

int wmain(int count, WCHAR **arguments) {
  if (count < 3 || INITIALIZE(&instance, callback, APPCMD_CLIENTONLY, 0)) return 2;
  conversation = DdeConnect(instance, STRING_HANDLE(instance, arguments[1]), STRING_HANDLE(instance, arguments[2]), NULL);
  SAY("%s", conversation ? "connected" : "no server");
  for (int at = 3; conversation && at + 1 < count; at += 2) step(arguments[at], arguments[at + 1]);
  if (conversation) DdeDisconnect(conversation);
  DdeUninitialize(instance);
  return 0;
}
