# A script: writes the .dam files of the folder LIBRARY into the C++ file OUTPUT, as `library_files()`.

file(GLOB files ${LIBRARY}/*.dam)
set(code "#include \"check/library_files.hpp\"\n\nstd::vector<dampc::LibraryFile> dampc::library_files() {\n  return {\n")
foreach(file IN LISTS files)
  get_filename_component(name ${file} NAME)
  file(READ ${file} text)
  string(APPEND code "{\"library/${name}\", R\"dam_source(${text})dam_source\"},\n")
endforeach()
file(WRITE ${OUTPUT} "${code}  };\n}\n")
