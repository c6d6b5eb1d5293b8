#include "textflag.h"

#define SYS_clone 56
#define SYS_exit 60
#define CLONE_VM 0x100

// The child has its parent's stack pointer, so it keeps to registers.
TEXT ·share(SB), NOSPLIT, $0-40
	MOVQ calls_base+0(FP), R12
	MOVQ calls_len+8(FP), R13
	MOVQ $CLONE_VM, DI
	XORL SI, SI
	MOVQ $SYS_clone, AX
	SYSCALL
	TESTQ AX, AX
	JEQ  child
	JLT  failed
	MOVQ AX, pid+24(FP)
	MOVQ $0, errno+32(FP)
	RET

failed:
	NEGQ AX
	MOVQ $0, pid+24(FP)
	MOVQ AX, errno+32(FP)
	RET

child:
	MOVQ 0(R12), AX
	MOVQ 8(R12), DI
	MOVQ 16(R12), SI
	MOVQ 24(R12), DX
	SYSCALL
	ADDQ $32, R12
	DECQ R13
	JNE  child

	// The exit status is the last error number, or 255 if that is too large.
	XORL    DI, DI
	NEGQ    AX
	CMOVQGT AX, DI
	MOVL    $255, AX
	CMPQ    DI, AX
	CMOVQGT AX, DI
	MOVQ    $SYS_exit, AX
	SYSCALL
	INT     $3
