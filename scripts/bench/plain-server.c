/*
 * The least that a DDEML server can do: plain-server SERVICE. It answers any request with a price, and after [Flood N]
 * it advises 0 to N-1 on Tick. Wine leaks a handle or two for each value, so one process lasts for about 30 000.
 */
#include "../../test/peers/peer.h"

static DWORD instance;
static int value, flood;

static HDDEDATA CALLBACK callback(UINT type, UINT format, HCONV conversation, HSZ topic, HSZ item, HDDEDATA data,
                                  ULONG_PTR data1, ULONG_PTR data2) {
  char text[16];
  WCHAR command[32] = {0};
  (void)conversation, (void)topic, (void)data1, (void)data2;
  switch (type) {
    case XTYP_CONNECT:
    case XTYP_ADVSTART:
      return (HDDEDATA)TRUE;
    case XTYP_REQUEST:
      return DdeCreateDataHandle(instance, (BYTE *)"1.0842\r\n", 9, 0, item, format, 0);
    case XTYP_ADVREQ:
      return DdeCreateDataHandle(instance, (BYTE *)text, sprintf(text, "%d", value) + 1, 0, item, format, 0);
    case XTYP_EXECUTE:
      DdeGetData(data, (BYTE *)command, sizeof command - sizeof(WCHAR), 0);
      return (HDDEDATA)(ULONG_PTR)(swscanf(command, L"[Flood %d]", &flood) == 1 ? DDE_FACK : DDE_FNOTPROCESSED);
  }
  return NULL;
}

int wmain(int count, WCHAR **arguments) {
  if (count != 2 || INITIALIZE(&instance, callback, CBF_SKIP_REGISTRATIONS | CBF_SKIP_UNREGISTRATIONS, 0)) return 2;
  HSZ topic = STRING_HANDLE(instance, L"Data"), tick = STRING_HANDLE(instance, L"Tick");
  DdeNameService(instance, STRING_HANDLE(instance, arguments[1]), NULL, DNS_REGISTER);
  CreateThread(NULL, 0, await_end_of_input, NULL, 0, NULL);
  SAY("ready");
  for (MSG message; GetMessageW(&message, NULL, 0, 0) > 0; flood = 0) {
    DispatchMessageW(&message);
    for (value = 0; value < flood; value++) DdePostAdvise(instance, topic, tick);
  }
  return 0;
}
