// From ddeml.h, dde.h and winuser.h. A test compares them with the compiler's headers.

export const XTYP_ERROR = 0x8002;
export const XTYP_ADVDATA = 0x4010;
export const XTYP_ADVREQ = 0x2022;
export const XTYP_ADVSTART = 0x1030;
export const XTYP_ADVSTOP = 0x8040;
export const XTYP_EXECUTE = 0x4050;
export const XTYP_CONNECT = 0x1062;
export const XTYP_CONNECT_CONFIRM = 0x8072;
export const XTYP_XACT_COMPLETE = 0x8080;
export const XTYP_POKE = 0x4090;
export const XTYP_REGISTER = 0x80a2;
export const XTYP_REQUEST = 0x20b0;
export const XTYP_DISCONNECT = 0x80c2;
export const XTYP_UNREGISTER = 0x80d2;
export const XTYP_WILDCONNECT = 0x20e2;
export const XTYPF_NODATA = 0x0004;
export const XTYPF_ACKREQ = 0x0008;

export const DDE_FACK = 0x8000;
export const DDE_FBUSY = 0x4000;
export const DDE_FNOTPROCESSED = 0;
/** In the header of a data block. */
export const DDE_FACKREQ = 0x8000;
export const DDE_FDEFERUPD = 0x4000;
export const DDE_FRELEASE = 0x2000;
export const DDE_FREQUESTED = 0x1000;

export const CBR_BLOCK = -1;
export const CADV_LATEACK = 0xffff;
export const TIMEOUT_ASYNC = 0xffffffff;
export const QID_SYNC = 0xffffffff;
export const ST_ISLOCAL = 4;
export const CP_WINUNICODE = 1200;
export const EC_ENABLEALL = 0;
export const DNS_REGISTER = 1;
export const DNS_UNREGISTER = 2;
export const APPCMD_CLIENTONLY = 0x10;
export const APPCMD_FILTERINITS = 0x20;
export const CBF_SKIP_REGISTRATIONS = 0x80000;
export const CBF_SKIP_UNREGISTRATIONS = 0x100000;

export const DMLERR_LOW_MEMORY = 0x4007;
export const DMLERR_MEMORY_ERROR = 0x4008;
export const DMLERR_INVALIDPARAMETER = 0x4006;
export const DMLERR_POSTMSG_FAILED = 0x400c;

export const WM_NULL = 0;
export const WM_CLOSE = 0x10;
export const WM_ENDSESSION = 0x16;
export const WM_NCDESTROY = 0x82;
export const WM_DDE_INITIATE = 0x3e0;
export const WM_DDE_TERMINATE = 0x3e1;
export const WM_DDE_ADVISE = 0x3e2;
export const WM_DDE_UNADVISE = 0x3e3;
export const WM_DDE_ACK = 0x3e4;
export const WM_DDE_DATA = 0x3e5;
export const WM_DDE_REQUEST = 0x3e6;
export const WM_DDE_POKE = 0x3e7;
export const WM_DDE_EXECUTE = 0x3e8;
export const WM_USER = 0x400;

export const PM_NOREMOVE = 0;
export const PM_REMOVE = 1;
export const PM_QS_SENDMESSAGE = 0x400000;
export const QS_ALLINPUT = 0x1cff;
export const QS_SENDMESSAGE = 0x40;
export const MWMO_INPUTAVAILABLE = 4;
export const SMTO_ABORTIFHUNG = 2;
export const SMTO_BLOCK = 1;
export const WH_CBT = 5;
export const HCBT_CREATEWND = 3;
export const HCBT_DESTROYWND = 4;
export const WS_POPUP = 0x80000000;
export const GWLP_WNDPROC = -4;

export const INFINITE = 0xffffffff;
export const WAIT_OBJECT_0 = 0;
export const WAIT_ABANDONED = 0x80;
export const WAIT_FAILED = 0xffffffff;
export const MAXIMUM_WAIT_OBJECTS = 64;
export const SYNCHRONIZE = 0x100000;
export const PROCESS_QUERY_LIMITED_INFORMATION = 0x1000;
export const STILL_ACTIVE = 259;
export const TOKEN_QUERY = 8;
export const TokenElevation = 20;
export const GMEM_MOVEABLE = 2;

/** Sizes and offsets by the size of a pointer. The test compares them for both sizes. */
export const STRUCTURES = {
  4: { MSG: 28, CONVINFO: 96, wStatus: 36, hwnd: 88, hwndPartner: 92 },
  8: { MSG: 48, CONVINFO: 144, wStatus: 64, hwnd: 128, hwndPartner: 136 },
} as const;
