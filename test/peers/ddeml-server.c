/*
 * A DDEML server: ddeml-server SERVICE, with the topic Data.
 * Items: Price, Café, Stored (what was last poked), Busy, Empty (no bytes), and those that start with Tick, which have
 * links in TEXT and in UNICODETEXT.
 * Any is text in whatever format is asked for, and labelled TEXT, as in wxWidgets' sample.
 * It reports each command as it arrives. [Refuse] and [Busy] get those answers, and [Tick] advises 1 to 100.
 * [Count FIRST LAST ITEM] advises those numbers. [Later FIRST LAST ITEM] does that 300 ms after its answer, and takes no
 * messages meanwhile. After [Sluggish] it takes its messages every 600 ms, and is slow at each disconnect. [Also] adds the
 * service SERVICE2, and [Drop] unregisters that. [Sleep] takes no messages for 4 s. The topic Other is accepted too, and
 * #12 has links. As with wxWidgets, a wildcard connect gets no answer.
 */
#include "peer.h"

static DWORD instance;
static HSZ topic, price, cafe, stored, busy, tick, empty, any;
static BYTE kept[4096];
static DWORD kept_size, kept_format;
static HSZ second_service, other_topic;
static int ticks;
static BOOL sluggish;

static struct {
  int first, last;
  WCHAR item[64];
} counting;

static BOOL same(HSZ a, HSZ b) { return DdeCmpStringHandles(a, b) == 0; }

static HDDEDATA reply(const void *bytes, size_t size, HSZ item, UINT format) {
  return DdeCreateDataHandle(instance, (BYTE *)bytes, size, 0, item, format, 0);
}

static BOOL is_command(const Letter *command, const WCHAR *wanted) {
  const Letter *text = TEXT_OF(wanted);
  return memcmp(command, text, SIZE_OF(text)) == 0;
}

static BOOL is_tick(HSZ item) {
  char name[256];
  DdeQueryStringA(instance, item, name, sizeof name, CP_WINANSI);
  return _strnicmp(name, "Tick", 4) == 0 || strcmp(name, "#12") == 0;
}

static BOOL asks_to_count(const Letter *command, const WCHAR *pattern) {
  WCHAR wide[128];
  swprintf(wide, 128, sizeof(Letter) == 1 ? L"%.120hs" : L"%.120ls", command);
  return swscanf(wide, pattern, &counting.first, &counting.last, counting.item) == 3;
}

static void count(void) {
  HSZ item = STRING_HANDLE(instance, counting.item);
  for (ticks = counting.first; ticks <= counting.last; ticks++) DdePostAdvise(instance, topic, item);
  DdeFreeStringHandle(instance, item);
}

static void CALLBACK count_later(HWND window, UINT message, UINT_PTR timer, DWORD time) {
  (void)message, (void)time;
  KillTimer(window, timer);
  SAY("asleep");
  Sleep(300);
  count();
}

static void CALLBACK doze(HWND window, UINT message, UINT_PTR timer, DWORD time) {
  (void)window, (void)message, (void)timer, (void)time;
  Sleep(600);
}

static void CALLBACK sleep_once(HWND window, UINT message, UINT_PTR timer, DWORD time) {
  (void)message, (void)time;
  KillTimer(window, timer);
  SAY("asleep");
  Sleep(4000);
}

static ULONG_PTR execute(HDDEDATA data) {
  Letter command[2048] = {0};
  DdeGetData(data, (BYTE *)command, sizeof command - sizeof(Letter), 0);
  say_bytes("execute", command, SIZE_OF(command));
  if (is_command(command, L"[Tick]")) {
    for (ticks = 1; ticks <= 100; ticks++) DdePostAdvise(instance, topic, tick);
  }
  if (asks_to_count(command, L"[Count %d %d %63l[^]]")) count();
  if (asks_to_count(command, L"[Later %d %d %63l[^]]")) SetTimer(NULL, 0, 0, count_later);
  if (is_command(command, L"[Sluggish]")) sluggish = SetTimer(NULL, 0, 0, doze) != 0;
  if (is_command(command, L"[Sleep]")) SetTimer(NULL, 0, 0, sleep_once);
  if (is_command(command, L"[Also]")) DdeNameService(instance, second_service, NULL, DNS_REGISTER);
  if (is_command(command, L"[Drop]")) DdeNameService(instance, second_service, NULL, DNS_UNREGISTER);
  return is_command(command, L"[Refuse]") ? DDE_FNOTPROCESSED : is_command(command, L"[Busy]") ? DDE_FBUSY : DDE_FACK;
}

static HDDEDATA CALLBACK callback(UINT type, UINT format, HCONV conversation, HSZ first, HSZ item, HDDEDATA data,
                                  ULONG_PTR data1, ULONG_PTR data2) {
  char text[16];
  WCHAR wide[16];
  (void)conversation, (void)data1, (void)data2;
  switch (type) {
    case XTYP_CONNECT:
      return (HDDEDATA)(ULONG_PTR)(same(first, topic) || same(first, other_topic));
    case XTYP_DISCONNECT:
      if (sluggish) Sleep(200);
      SAY("disconnected");
      return NULL;
    case XTYP_EXECUTE:
      return (HDDEDATA)execute(data);
    case XTYP_POKE:
      if (!same(item, stored)) return (HDDEDATA)(ULONG_PTR)(same(item, busy) ? DDE_FBUSY : DDE_FNOTPROCESSED);
      kept_size = DdeGetData(data, kept, sizeof kept, 0);
      kept_format = format;
      return (HDDEDATA)DDE_FACK;
    case XTYP_REQUEST:
      if (same(item, stored) && format == kept_format) return reply(kept, kept_size, item, format);
      if (same(item, empty)) return reply("", 0, item, format);
      if (same(item, any)) return reply("12.5", 5, item, CF_TEXT);
      if (same(item, price) && format == CF_TEXT) return reply("1.0842\r\n", 9, item, format);
      if (same(item, cafe) && format == CF_TEXT) return reply("3 \x80", 4, item, format);
      if (same(item, cafe) && format == CF_UNICODETEXT) return reply(L"3 \u5186", 8, item, format);
      return NULL;
    case XTYP_ADVSTART:
      return (HDDEDATA)(ULONG_PTR)((is_tick(item) || same(item, empty)) && (format == CF_TEXT || format == CF_UNICODETEXT));
    case XTYP_ADVREQ:
      if (format == CF_UNICODETEXT) return reply(wide, 2 * (swprintf(wide, 16, L"%d", ticks) + 1), item, format);
      return reply(text, sprintf(text, "%d", ticks) + 1, item, format);
  }
  return NULL;
}

int wmain(int given, WCHAR **arguments) {
  if (given != 2 || INITIALIZE(&instance, callback, CBF_SKIP_REGISTRATIONS | CBF_SKIP_UNREGISTRATIONS, 0)) return 2;
  topic = STRING_HANDLE(instance, L"Data");
  price = STRING_HANDLE(instance, L"Price");
  cafe = STRING_HANDLE(instance, L"Caf\u00e9");
  stored = STRING_HANDLE(instance, L"Stored");
  busy = STRING_HANDLE(instance, L"Busy");
  tick = STRING_HANDLE(instance, L"Tick");
  empty = STRING_HANDLE(instance, L"Empty");
  any = STRING_HANDLE(instance, L"Any");
  other_topic = STRING_HANDLE(instance, L"Other");
  WCHAR name[256];
  swprintf(name, 256, L"%.250ls2", arguments[1]);
  second_service = STRING_HANDLE(instance, name);
  DdeNameService(instance, STRING_HANDLE(instance, arguments[1]), NULL, DNS_REGISTER);
  return serve_until_input_ends();
}
