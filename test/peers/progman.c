/* Runs the PROGMAN server that Wine's shell32 has. */
#include "peer.h"

int wmain(void) {
  FARPROC ShellDDEInit = GetProcAddress(LoadLibraryW(L"shell32.dll"), MAKEINTRESOURCEA(188));
  ((void(WINAPI *)(BOOL))(void *)ShellDDEInit)(TRUE);
  return serve_until_input_ends();
}
