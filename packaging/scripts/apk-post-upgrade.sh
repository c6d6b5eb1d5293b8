#!/bin/sh
exec /usr/share/early-sysctl/maintain refresh
