// A peer on wxWidgets' own IPC classes. It reports on standard output, a line for each fact, with data in hex.
//
// wx-peer server SERVICE, with the topic Data.
//   Items: Price, n... (its own name), Stored (what was last poked), and Tick, which has links.
//   Commands: [Flood N] advises 0 to N-1, [Push] advises without a link, [Terminate].
// wx-peer client SERVICE TOPIC STEP ARGUMENT ...
//   request ITEM   poke ITEM=TEXT   execute TEXT   execute-wide TEXT   link ITEM   unlink ITEM   wait N
//   time-requests N   time-advises N (both check each value and report milliseconds)

#include <wx/app.h>
#include <wx/evtloop.h>
#include <wx/sckipc.h>
#include <wx/socket.h>

#include <chrono>
#include <csignal>
#include <cstdio>
#include <string>
#include <thread>

static void Say(const std::string& line) {
  puts(line.c_str());
  fflush(stdout);
}

static std::string Hex(const void* data, size_t size) {
  std::string hex;
  for (size_t at = 0; at < size && at < 4096; at++) hex += wxString::Format("%02x", ((const unsigned char*)data)[at]);
  return hex;
}

static double Now() {
  return std::chrono::duration<double, std::milli>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

class Served : public wxTCPConnection {
  std::string stored, reply;

  bool OnExec(const wxString&, const wxString& command) override {
    Say("execute " + command.utf8_string());
    int count = 0;
    sscanf(command.utf8_str(), "[Flood %d]", &count);
    for (int value = 0; value < count; value++) Advise("Tick", std::to_string(value).c_str());
    if (command == "[Push]") Advise("Unlinked", wxString::FromUTF8("€"));
    if (command == "[Terminate]") Disconnect();
    return true;
  }

  bool OnPoke(const wxString&, const wxString& item, const void* data, size_t size, wxIPCFormat format) override {
    stored.assign((const char*)data, size);
    Say("poke " + item.utf8_string() + " " + std::to_string(format) + " " + Hex(data, size));
    return true;
  }

  const void* OnRequest(const wxString&, const wxString& item, size_t* size, wxIPCFormat) override {
    if (item == "Price") reply.assign("1.0842\r\n", 9);
    else if (item == "Stored" && !stored.empty()) reply = stored;
    else if (item.StartsWith("n")) reply = item.utf8_string() + '\0';
    else return nullptr;
    *size = reply.size();
    return reply.data();
  }

  bool OnStartAdvise(const wxString&, const wxString& item) override { return item == "Tick"; }
  bool OnStopAdvise(const wxString&, const wxString& item) override { return item == "Tick"; }

  bool OnDisconnect() override {
    Say("disconnected");
    return wxTCPConnection::OnDisconnect();
  }
};

class Server : public wxTCPServer {
  wxConnectionBase* OnAcceptConnection(const wxString& topic) override { return topic == "Data" ? new Served : nullptr; }
};

class Calling : public wxTCPConnection {
 public:
  void Step(const wxString& name, const wxString& argument) {
    if (name == "request") {
      size_t size = 0;
      const void* data = Request(argument, &size);
      Say(data ? "data " + Hex(data, size) : "refused");
    } else if (name == "poke") Report(Poke(argument.BeforeFirst('='), argument.AfterFirst('=')));
    else if (name == "execute") Report(Execute(argument));
    else if (name == "execute-wide") Report(Execute(argument.wc_str()));
    else if (name == "link") Report(StartAdvise(argument));
    else if (name == "unlink") Report(StopAdvise(argument));
    else if (name == "wait") Await(wxAtoi(argument));
    else if (name == "time-requests") TimeRequests(wxAtoi(argument));
    else if (name == "time-advises") TimeAdvises(wxAtoi(argument));
    else exit(2);
  }

 private:
  int updates = 0;
  bool counting = false;

  static void Report(bool done) { Say(done ? "ok" : "refused"); }

  bool OnAdvise(const wxString&, const wxString& item, const void* data, size_t size, wxIPCFormat format) override {
    if (!counting) Say("update " + item.utf8_string() + " " + GetTextFromData(data, size, format).utf8_string());
    else if (atoi((const char*)data) != updates) exit(3);
    updates++;
    return true;
  }

  // The default deletes the object, which the steps still use.
  bool OnDisconnect() override { return true; }

  void Await(int wanted) {
    for (double end = Now() + 60000; updates < wanted; wxTheApp->ProcessPendingEvents()) {
      wxEventLoopBase::GetActive()->DispatchTimeout(wxTheApp->HasPendingEvents() ? 0 : 100);
      if (Now() > end) exit(4);
    }
    updates = 0;
  }

  void TimeRequests(int count) {
    const double start = Now();
    for (int done = 0; done < count; done++) {
      const void* data = Request("Price");
      if (!data || strcmp((const char*)data, "1.0842\r\n")) exit(3);
    }
    Say(std::to_string(Now() - start));
  }

  void TimeAdvises(int count) {
    counting = StartAdvise("Tick");
    const double start = Now();
    Execute(wxString::Format("[Flood %d]", count));
    Await(count);
    Say(std::to_string(Now() - start));
  }
};

class Client : public wxTCPClient {
  wxConnectionBase* OnMakeConnection() override { return new Calling; }
};

class Peer : public wxAppConsole {
  bool OnInit() override {
    signal(SIGPIPE, SIG_IGN);
    return argc >= 3 && wxSocketBase::Initialize();
  }

  int OnRun() override {
    wxEventLoop loop;
    wxEventLoopActivator active(&loop);
    if (argv[1] == "server") {
      Server server;
      if (!server.Create(argv[2])) return 3;
      // A server must not outlive the test that started it.
      std::thread([] { while (getchar() != EOF) {} _exit(0); }).detach();
      Say("ready");
      return loop.Run();
    }
    Client client;
    auto* connection = (Calling*)client.MakeConnection("localhost", argv[2], argv[3]);
    Say(connection ? "connected" : "no server");
    for (int at = 4; connection && at + 1 < argc; at += 2) connection->Step(argv[at], argv[at + 1]);
    delete connection;
    return 0;
  }
};

int main(int argc, char** argv) {
  setlocale(LC_ALL, "C.UTF-8");
  wxAppConsole::SetInstance(new Peer);
  return wxEntry(argc, argv);
}
