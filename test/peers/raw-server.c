/*
 * A server written on the WM_DDE messages, as Excel is: raw-server SERVICE, with the topics Data and System.
 *
 * Requests:  Price (in UNICODETEXT too), Café, n... (its own name), Stored (what was last poked), Table (XlTable), Grid (text only),
 *            Busy, Slow (answers after 700 ms), Acked (asks for an acknowledgement), Mixed (advises first),
 *            Stats ("conversations links acknowledgements").
 * Pokes:     Stored, Busy, and Mixed (advises first).
 * Links:     any item but Nope and Busy. Early gets a value ahead of the answer, and Pid gets the process id.
 * Commands:  [Flood N] advises 0 to N-1 on the conversation's links, [Hang MS], [Refuse], [Busy], [Terminate], and with no answer
 *            [Exit CODE], which ends the process, and [Quit], which says goodbye first. [Last N] waits half a
 *            second, floods, and ends the process.
 *
 * With the argument "viewer" it is like SumatraPDF: it answers only to its exact names, with the topic atom 0, and
 * never answers a poke or a request that is not for text. With "ticker LINKS ROUNDS" each link gets 0 at once, and
 * when there are that many links they get 1 to ROUNDS, and the process dies. Items that start with Nope are refused.
 * With "drowsy" it takes 300 ms to wake for each message.
 */
#include "peer.h"

#define MAX_LINKS 512

typedef struct {
  WCHAR item[256];
  BOOL warm, acked, waiting, changed;
} Link;

typedef struct {
  HWND window, client;
  Link links[MAX_LINKS];
  int link_count, value;
  BOOL terminated;
} Conversation;

/* [["Name", "Café €"], [1.5, TRUE], [#N/A, blank], [7, -2]], and two bytes of padding. */
static const BYTE TABLE[] = {
    16, 0, 4, 0, 4, 0, 2, 0,
    2, 0, 12, 0, 4, 'N', 'a', 'm', 'e', 6, 'C', 'a', 'f', 0xe9, ' ', 0x80,
    1, 0, 8, 0, 0, 0, 0, 0, 0, 0, 0xf8, 0x3f,
    3, 0, 2, 0, 1, 0,
    4, 0, 2, 0, 42, 0,
    5, 0, 2, 0, 1, 0,
    6, 0, 2, 0, 7, 0,
    1, 0, 8, 0, 0, 0, 0, 0, 0, 0, 0, 0xc0,
    0xcc, 0xcc};

static const WCHAR *service;
static BOOL viewer;
static int ticker_links, ticker_rounds;
static int conversations, links, acknowledgements;
static BYTE kept[4096];
static size_t kept_size;
static UINT kept_format;

static BOOL is(const WCHAR *a, const WCHAR *b) { return lstrcmpiW(a, b) == 0; }

/* On Windows a full queue makes a post fail. */
static void post(Conversation *c, UINT message, UINT_PTR low, UINT_PTR high) {
  LPARAM packed = PackDDElParam(message, low, high);
  while (!PostMessageW(c->client, message, (WPARAM)c->window, packed) && IsWindow(c->client)) Sleep(1);
}

static void send_data(Conversation *c, ATOM item, UINT format, const void *bytes, size_t size, BOOL reply, BOOL acked) {
  HGLOBAL block = GlobalAlloc(GHND, offsetof(DDEDATA, Value) + size);
  DDEDATA *data = GlobalLock(block);
  data->fResponse = reply;
  data->fRelease = TRUE;
  data->fAckReq = acked;
  data->cfFormat = format;
  memcpy((BYTE *)data + offsetof(DDEDATA, Value), bytes, size);
  GlobalUnlock(block);
  post(c, WM_DDE_DATA, (UINT_PTR)block, item);
  posted(block);
}

static void advise(Conversation *c, Link *link) {
  char text[16];
  link->changed = link->waiting;
  if (link->waiting) return;
  link->waiting = link->acked;
  ATOM item = GlobalAddAtomW(link->item);
  if (link->warm) post(c, WM_DDE_DATA, 0, item);
  else send_data(c, item, CF_TEXT, text, sprintf(text, "%d", c->value) + 1, FALSE, link->acked);
}

static void advise_all(Conversation *c, int value) {
  c->value = value;
  for (int at = 0; at < c->link_count; at++) advise(c, &c->links[at]);
}

static Link *find_link(Conversation *c, const WCHAR *item) {
  for (int at = 0; at < c->link_count; at++) {
    if (is(c->links[at].item, item)) return &c->links[at];
  }
  return NULL;
}

static WORD refusal(const WCHAR *item) { return is(item, L"Busy") ? DDE_FBUSY : DDE_FNOTPROCESSED; }

static void on_request(Conversation *c, UINT format, ATOM atom, const WCHAR *item) {
  char made[512];
  const char *text = NULL;
  if (is(item, L"Table") && format == RegisterClipboardFormatW(L"XlTable")) {
    return send_data(c, atom, format, TABLE, sizeof TABLE, TRUE, FALSE);
  }
  if (is(item, L"Stored") && format == kept_format) return send_data(c, atom, format, kept, kept_size, TRUE, FALSE);
  if (is(item, L"Price") && format == CF_UNICODETEXT) return send_data(c, atom, format, L"1.0842\r\n", 18, TRUE, FALSE);
  if (is(item, L"Price")) text = "1.0842\r\n";
  else if (is(item, L"Caf\u00e9")) text = "3 \x80";
  else if (is(item, L"Grid")) text = "a\t12,5\r\n\t\"b\r\nc\"\r\n";
  else if (is(item, L"Acked")) text = "acked";
  else if (is(item, L"Slow")) Sleep(700), text = "slow";
  else if (is(item, L"Mixed")) advise_all(c, -1), text = "reply";
  else if (is(item, L"Stats")) sprintf(made, "%d %d %d", conversations, links, acknowledgements), text = made;
  else if (item[0] == L'n') snprintf(made, sizeof made, "%.255ls", item), text = made;
  if (text && format == CF_TEXT) send_data(c, atom, format, text, strlen(text) + 1, TRUE, is(item, L"Acked"));
  else post(c, WM_DDE_ACK, refusal(item), atom);
}

static void on_poke(Conversation *c, HGLOBAL block, ATOM atom, const WCHAR *item) {
  DDEPOKE *poke = GlobalLock(block);
  size_t size = GlobalSize(block) - offsetof(DDEPOKE, Value);
  BOOL taken = (is(item, L"Stored") || is(item, L"Mixed")) && size <= sizeof kept;
  BOOL release = taken && poke->fRelease;
  if (taken) memcpy(kept, (BYTE *)poke + offsetof(DDEPOKE, Value), kept_size = size), kept_format = (WORD)poke->cfFormat;
  GlobalUnlock(block);
  if (release) GlobalFree(block);
  else posted(block);
  if (is(item, L"Mixed")) advise_all(c, -2);
  post(c, WM_DDE_ACK, taken ? DDE_FACK : refusal(item), atom);
}

static void on_advise(Conversation *c, HGLOBAL block, ATOM atom, const WCHAR *item) {
  DDEADVISE options = *(DDEADVISE *)GlobalLock(block);
  GlobalUnlock(block);
  Link *link = find_link(c, item);
  if (options.cfFormat != CF_TEXT || !wcsncmp(item, L"Nope", 4) || is(item, L"Busy") || c->link_count == MAX_LINKS) {
    return post(c, WM_DDE_ACK, refusal(item), atom);
  }
  GlobalFree(block);
  if (!link) link = &c->links[c->link_count++], links++;
  *link = (Link){.warm = options.fDeferUpd != 0, .acked = options.fAckReq != 0};
  wcscpy(link->item, item);
  if (is(item, L"Early")) c->value = -3, advise(c, link);
  post(c, WM_DDE_ACK, DDE_FACK, atom);
  if (is(item, L"Pid")) c->value = GetCurrentProcessId(), advise(c, link);
  if (ticker_links) advise(c, link);
  if (!ticker_links || links < ticker_links) return;
  for (int value = 1; value <= ticker_rounds; value++) advise_all(c, value), Sleep(20);
  TerminateProcess(GetCurrentProcess(), 1);
}

static void on_execute(Conversation *c, HGLOBAL block) {
  WCHAR command[64];
  int number;
  swprintf(command, 64, IsWindowUnicode(c->client) ? L"%.60ls" : L"%.60hs", GlobalLock(block));
  GlobalUnlock(block);
  if (swscanf(command, L"[Exit %d]", &number) == 1) TerminateProcess(GetCurrentProcess(), number);
  if (is(command, L"[Quit]")) PostMessageW(c->client, WM_DDE_TERMINATE, (WPARAM)c->window, 0), ExitProcess(0);
  post(c, WM_DDE_ACK, is(command, L"[Busy]") ? DDE_FBUSY : is(command, L"[Refuse]") ? 0 : DDE_FACK, (UINT_PTR)block);
  if (swscanf(command, L"[Hang %d]", &number) == 1) Sleep(number);
  if (swscanf(command, L"[Flood %d]", &number) == 1) {
    for (int value = 0; value < number; value++) advise_all(c, value);
  }
  if (swscanf(command, L"[Last %d]", &number) == 1) {
    Sleep(500);
    for (int value = 0; value < number; value++) advise_all(c, value);
    TerminateProcess(GetCurrentProcess(), 1);
  }
  if (is(command, L"[Terminate]")) c->terminated = PostMessageW(c->client, WM_DDE_TERMINATE, (WPARAM)c->window, 0);
}

static LRESULT CALLBACK conversation_procedure(HWND window, UINT message, WPARAM sender, LPARAM packed) {
  Conversation *c = (Conversation *)GetWindowLongPtrW(window, GWLP_USERDATA);
  if (!c || message <= WM_DDE_INITIATE || message > WM_DDE_LAST) return DefWindowProcW(window, message, sender, packed);
  UINT_PTR low, high;
  WCHAR item[256] = L"";
  UnpackDDElParam(message, packed, &low, &high);
  FreeDDElParam(message, packed);
  if (message != WM_DDE_EXECUTE && message != WM_DDE_TERMINATE) GlobalGetAtomNameW(high, item, 256);
  Link *link = find_link(c, item);
  if (viewer && (message == WM_DDE_POKE || (message == WM_DDE_REQUEST && low != CF_TEXT))) return 0;
  switch (message) {
    case WM_DDE_REQUEST:
      on_request(c, low, high, item);
      break;
    case WM_DDE_POKE:
      on_poke(c, (HGLOBAL)low, high, item);
      break;
    case WM_DDE_ADVISE:
      on_advise(c, (HGLOBAL)low, high, item);
      break;
    case WM_DDE_UNADVISE:
      if (link) *link = c->links[--c->link_count], links--;
      post(c, WM_DDE_ACK, link ? DDE_FACK : 0, high);
      break;
    case WM_DDE_EXECUTE:
      on_execute(c, (HGLOBAL)high);
      break;
    case WM_DDE_ACK:
      GlobalDeleteAtom(high);
      acknowledgements++;
      if (link) link->waiting = FALSE;
      if (link && link->changed) advise(c, link);
      break;
    case WM_DDE_TERMINATE:
      if (!c->terminated) PostMessageW(c->client, WM_DDE_TERMINATE, (WPARAM)window, 0);
      conversations--;
      links -= c->link_count;
      DestroyWindow(window);
      free(c);
  }
  return 0;
}

static BOOL asks_for(ATOM atom, const WCHAR *name) { return atom == 0 ? !viewer : atom == GlobalFindAtomW(name); }

static LRESULT CALLBACK main_procedure(HWND window, UINT message, WPARAM client, LPARAM names) {
  static const WCHAR *topics[] = {L"Data", L"System"};
  if (message != WM_DDE_INITIATE) return DefWindowProcW(window, message, client, names);
  for (int at = 0; at < 2; at++) {
    if (!asks_for(LOWORD(names), service) || !asks_for(HIWORD(names), topics[at])) continue;
    Conversation *c = calloc(1, sizeof *c);
    c->client = (HWND)client;
    c->window = new_window(L"RawConversation", conversation_procedure);
    SetWindowLongPtrW(c->window, GWLP_USERDATA, (LONG_PTR)c);
    conversations++;
    SendMessageW(c->client, WM_DDE_ACK, (WPARAM)c->window, MAKELPARAM(GlobalAddAtomW(service), viewer ? 0 : GlobalAddAtomW(topics[at])));
  }
  return 0;
}

int wmain(int count, WCHAR **arguments) {
  if (count < 2) return 2;
  viewer = count == 3 && is(arguments[2], L"viewer");
  BOOL drowsy = count == 3 && is(arguments[2], L"drowsy");
  if (count == 5) ticker_links = _wtoi(arguments[3]), ticker_rounds = _wtoi(arguments[4]);
  service = arguments[1];
  /* An atom keeps the spelling of whoever adds it first. */
  GlobalAddAtomW(service), GlobalAddAtomW(L"Data"), GlobalAddAtomW(L"System");
  new_window(L"RawServer", main_procedure);
  if (drowsy) stay_drowsy(300);
  return serve_until_input_ends();
}
