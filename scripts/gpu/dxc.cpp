// Compiles one entry point of an HLSL file with the DXC library: dxc FILE ENTRY_POINT

#include <cstring>
#include <fstream>
#include <iostream>
#include <iterator>
#include <string>

#include "dxcapi.h"

int main(int count, char **arguments) {
    if (count != 3) return 2;
    std::ifstream file(arguments[1]);
    const std::string text(std::istreambuf_iterator<char>(file), {});
    const std::wstring entry_point(arguments[2], arguments[2] + std::strlen(arguments[2]));
    // As wgpu calls it.
    const wchar_t *options[] = {L"-HV", L"2018", L"-no-warnings", L"-Ges"};

    IDxcLibrary *library;
    IDxcCompiler *compiler;
    IDxcBlobEncoding *source, *errors;
    IDxcOperationResult *result;
    HRESULT status;
    if (FAILED(DxcCreateInstance(CLSID_DxcLibrary, __uuidof(IDxcLibrary), (void **)&library)) ||
        FAILED(DxcCreateInstance(CLSID_DxcCompiler, __uuidof(IDxcCompiler), (void **)&compiler)) ||
        FAILED(library->CreateBlobWithEncodingOnHeapCopy(text.data(), text.size(), CP_UTF8, &source)) ||
        FAILED(compiler->Compile(source, L"shader", entry_point.c_str(), L"cs_6_0", options, std::size(options),
                                 nullptr, 0, nullptr, &result)) ||
        FAILED(result->GetStatus(&status)) || FAILED(result->GetErrorBuffer(&errors))) {
        std::cerr << "DXC could not be started\n";
        return 2;
    }
    if (SUCCEEDED(status)) return 0;
    std::cerr.write(static_cast<const char *>(errors->GetBufferPointer()), errors->GetBufferSize());
    return 1;
}
