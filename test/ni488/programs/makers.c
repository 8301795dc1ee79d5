/* Uses what linux-gpib and NI-488.2 have under one name and with two meanings. HEADER chooses the maker. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include HEADER

int main(void) {
  char path[] = "reply-XXXXXX", text[100] = "";
  FILE* file = fdopen(mkstemp(path), "w+");
  fputs("first\n", file);
  fflush(file);
  Send(0, 22, "*CLS;", 5, NULLend);
  Send(0, 22, "*CLS", 4, DABend);
  Send(0, 22, "*IDN?", 5, NLend);
  ibrdf(ibdev(0, 22, NO_SAD, T10s, 1, 0), path);
  if (pread(fileno(file), text, sizeof text - 1, 0) < 0) return 1;
  fputs(text, stdout);
  fclose(file);
  return ibsta & ERR ? 1 : 0;
}
