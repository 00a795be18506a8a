# Removes what the last install from this build folder wrote.
if(NOT EXISTS install_manifest.txt)
    message(FATAL_ERROR "Nothing was installed from this build folder.")
endif()

file(STRINGS install_manifest.txt files)
foreach(file ${files})
    file(REMOVE "$ENV{DESTDIR}${file}")
    if(EXISTS "$ENV{DESTDIR}${file}")
        message(FATAL_ERROR "Cannot remove ${file}: run this as the user who installed it.")
    endif()
    # The module's own folders go whole, with the byte code in them: Python would still import one
    # that was left empty.
    if(file MATCHES "^(.*/gnuradio/(examples/)?cop_precoding)/")
        file(REMOVE_RECURSE "$ENV{DESTDIR}${CMAKE_MATCH_1}")
    endif()
endforeach()
