import { callbackType, library, POINTER_SIZE } from './binding.js';

const bind = library('user32.dll');
const H = 'intptr_t';
const U = 'uint32';
const I = 'int32';
const P = 'void *';

export const ddeCallback = callbackType(H, [U, U, H, H, H, H, H, H]);
export const windowProcedure = callbackType(H, [H, U, H, H]);
export const hookProcedure = callbackType(H, [I, H, H]);
export const windowVisitor = callbackType(I, [H, H]);
export const answerCallback = callbackType('void', [H, U, H, H]);

export const DdeInitializeW = bind('DdeInitializeW', U, [P, P, U, U]);
export const DdeUninitialize = bind('DdeUninitialize', I, [U]);
export const DdeGetLastError = bind('DdeGetLastError', U, [U]);
export const DdeNameService = bind('DdeNameService', H, [U, H, H, U]);
export const DdeConnect = bind('DdeConnect', H, [U, H, H, P]);
export const DdeDisconnect = bind('DdeDisconnect', I, [H]);
export const DdeQueryConvInfo = bind('DdeQueryConvInfo', U, [H, U, P]);
export const DdeClientTransaction = bind('DdeClientTransaction', H, [P, U, H, H, U, U, U, P]);
export const DdeAbandonTransaction = bind('DdeAbandonTransaction', I, [U, H, U]);
export const DdeEnableCallback = bind('DdeEnableCallback', I, [U, H, U]);
export const DdePostAdvise = bind('DdePostAdvise', I, [U, H, H]);
export const DdeCreateStringHandleW = bind('DdeCreateStringHandleW', H, [U, 'str16', I]);
export const DdeFreeStringHandle = bind('DdeFreeStringHandle', I, [U, H]);
export const DdeQueryStringW = bind('DdeQueryStringW', U, [U, H, P, U, I]);
export const DdeCreateDataHandle = bind('DdeCreateDataHandle', H, [U, P, U, U, H, U, U]);
export const DdeGetData = bind('DdeGetData', U, [H, P, U, U]);
export const DdeFreeDataHandle = bind('DdeFreeDataHandle', I, [H]);

export const PackDDElParam = bind('PackDDElParam', H, [U, H, H]);
export const UnpackDDElParam = bind('UnpackDDElParam', I, [U, H, P, P]);
export const FreeDDElParam = bind('FreeDDElParam', I, [U, H]);

export const RegisterClipboardFormatW = bind('RegisterClipboardFormatW', U, ['str16']);
export const GetClipboardFormatNameW = bind('GetClipboardFormatNameW', I, [U, P, I]);

export const MsgWaitForMultipleObjectsEx = bind('MsgWaitForMultipleObjectsEx', U, [U, P, U, U, U]);
export const PeekMessageW = bind('PeekMessageW', I, [P, H, U, U, U]);
export const DispatchMessageW = bind('DispatchMessageW', H, [P]);
export const PostMessageW = bind('PostMessageW', I, [H, U, H, H]);
export const SendMessageCallbackW = bind('SendMessageCallbackW', I, [H, U, H, H, P, H]);
export const SendMessageTimeoutW = bind('SendMessageTimeoutW', H, [H, U, H, H, U, U, P]);

export const CreateWindowExW = bind('CreateWindowExW', H, [U, 'str16', 'str16', U, I, I, I, I, H, H, H, P]);
export const DestroyWindow = bind('DestroyWindow', I, [H]);
export const EnumWindows = bind('EnumWindows', I, [P, H]);
export const EnumThreadWindows = bind('EnumThreadWindows', I, [U, P, H]);
export const EnumChildWindows = bind('EnumChildWindows', I, [H, P, H]);
export const GetWindowThreadProcessId = bind('GetWindowThreadProcessId', U, [H, P]);
export const GetClassNameW = bind('GetClassNameW', I, [H, P, I]);
export const IsWindow = bind('IsWindow', I, [H]);
export const IsWindowUnicode = bind('IsWindowUnicode', I, [H]);
export const IsHungAppWindow = bind('IsHungAppWindow', I, [H]);
export const GetPropW = bind('GetPropW', H, [H, 'str16']);
export const SetPropW = bind('SetPropW', I, [H, 'str16', H]);
export const SetWindowsHookExW = bind('SetWindowsHookExW', H, [I, P, H, U]);
export const UnhookWindowsHookEx = bind('UnhookWindowsHookEx', I, [H]);
export const CallNextHookEx = bind('CallNextHookEx', H, [H, I, H, H]);
export const CallWindowProcW = bind('CallWindowProcW', H, [H, H, U, H, H]);
/** 32-bit Windows has the name with `Ptr` only as a macro. */
export const SetWindowLongPtrW = bind(POINTER_SIZE === 8 ? 'SetWindowLongPtrW' : 'SetWindowLongW', H, [H, I, P]);
