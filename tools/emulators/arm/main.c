// Usage: micropython -X heapsize=Nk SCRIPT. Imports are found through MICROPYPATH.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "py/builtin.h"
#include "py/compile.h"
#include "py/cstack.h"
#include "py/gc.h"
#include "py/mphal.h"
#include "py/runtime.h"
#include "shared/runtime/gchelper.h"

// The core has no files, and the firmware reads some of its own source. device/source_files.py makes `open` of this.
static mp_obj_t read_text(mp_obj_t path) {
    FILE *file = fopen(mp_obj_str_get_str(path), "rb");
    if (!file || fseek(file, 0, SEEK_END) != 0) {
        mp_raise_OSError(2);
    }
    vstr_t text;
    vstr_init_len(&text, ftell(file));
    rewind(file);
    text.len = fread(text.buf, 1, text.len, file);
    fclose(file);
    return mp_obj_new_str_from_vstr(&text);
}
static MP_DEFINE_CONST_FUN_OBJ_1(read_text_obj, read_text);

static void run_script(const char *path) {
    mp_store_attr(MP_OBJ_FROM_PTR(&mp_module_builtins), qstr_from_str("read_text"), MP_OBJ_FROM_PTR(&read_text_obj));
    char *folders = getenv("MICROPYPATH");
    for (char *folder = folders ? strtok(folders, ":") : NULL; folder; folder = strtok(NULL, ":")) {
        mp_obj_list_append(mp_sys_path, mp_obj_new_str_from_cstr(folder));
    }
    qstr name = qstr_from_str(path);
    mp_parse_tree_t tree = mp_parse(mp_lexer_new_from_file(name), MP_PARSE_FILE_INPUT);
    mp_call_function_0(mp_compile(&tree, name, false));
}

int main(int argc, char **argv) {
    unsigned heap_kb;
    if (argc != 4 || sscanf(argv[2], "heapsize=%uk", &heap_kb) != 1) {
        fputs("usage: micropython -X heapsize=Nk SCRIPT\n", stderr);
        return 2;
    }
    // Machine code lives in the heap, as it does on a Pico.
    size_t bytes = heap_kb * 1024;
    char *heap = mmap(NULL, bytes, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    mp_cstack_init_with_sp_here(64 * 1024);
    gc_init(heap, heap + bytes);
    mp_init();
    nlr_buf_t failure;
    if (nlr_push(&failure) == 0) {
        run_script(argv[3]);
        nlr_pop();
        return 0;
    }
    mp_obj_print_exception(&mp_plat_print, MP_OBJ_FROM_PTR(failure.ret_val));
    return 1;
}

void gc_collect(void) {
    gc_collect_start();
    gc_helper_collect_regs_and_stack();
    gc_collect_end();
}

mp_import_stat_t mp_import_stat(const char *path) {
    struct stat found;
    if (stat(path, &found) != 0) {
        return MP_IMPORT_STAT_NO_EXIST;
    }
    return S_ISDIR(found.st_mode) ? MP_IMPORT_STAT_DIR : MP_IMPORT_STAT_FILE;
}

void nlr_jump_fail(void *value) {
    abort();
}

int mp_hal_stdin_rx_chr(void) {
    return getchar();
}

uintptr_t mp_hal_stdio_poll(uintptr_t flags) {
    return 0;
}

mp_uint_t mp_hal_stdout_tx_strn(const char *text, size_t length) {
    return fwrite(text, 1, length, stdout);
}
