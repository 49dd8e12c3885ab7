@echo off
rem Runs the dde command with the Node that lies beside this file.
if not exist "%~dp0node.exe" goto packed
"%~dp0node.exe" "%~dp0node_modules\dde-bridge\dist\cli.js" %*
exit /b %errorlevel%

:packed
echo dde: node.exe is not beside this file. Right-click the zip, choose "Extract All", and use that folder. 1>&2
exit /b 1
